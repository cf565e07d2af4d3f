"""Solvers for a `Program`."""
