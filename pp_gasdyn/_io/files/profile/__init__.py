"""Reads a profile from a CSV file or a workbook, in the layouts that people and publishers use."""

from .read import read_profile

__all__ = ["read_profile"]
