"""Simulation: the same model with nothing to decide, solved one step after another."""
