"""The ways to solve a model, each chosen by a keyword."""
