"""Programs as Pyomo components, and edited Pyomo models as programs."""
