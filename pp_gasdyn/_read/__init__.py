"""Nets to `System`."""
