"""Reads a profile from a CSV file or a workbook, in the layouts that people and publishers use."""

from .read import profile_of, read_profile
from .request import Request

__all__ = ["Request", "profile_of", "read_profile"]
