"""Convex programs: lifting, duality and the conic solvers."""
