"""`Schedule` to result tables."""
