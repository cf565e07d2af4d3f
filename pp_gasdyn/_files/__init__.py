"""Readers of profile files and GasLib instances."""
