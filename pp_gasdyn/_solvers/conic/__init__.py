"""Clarabel and MOSEK."""
