"""Reads a pandapower net. `read.py` joins the parts."""
