"""GasLib instances. `read.py` joins the parts."""
