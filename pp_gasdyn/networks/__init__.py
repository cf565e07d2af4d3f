"""Coupled gas and power nets with profiles, ready for `run_transient_ogf`."""

from ._paper import six_junction, ten_junction
from ._regional import regional

__all__ = ["regional", "six_junction", "ten_junction"]
