"""Sparse nonlinear and conic programs, their lifting and their dual."""
