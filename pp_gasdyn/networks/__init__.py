"""Coupled gas and power nets with profiles, ready for `run_transient_ogf`."""

from ._cold_day import cold_day
from ._country import country
from ._paper import six_junction, ten_junction
from ._regional import regional

__all__ = ["cold_day", "country", "regional", "six_junction", "ten_junction"]
