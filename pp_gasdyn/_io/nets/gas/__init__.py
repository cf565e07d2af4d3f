"""Reads a pandapipes net. `read.py` joins the parts."""
