"""What flows between the layers, as plain arrays: system, state, schedule and options."""
