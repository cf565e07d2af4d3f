"""A `Schedule` as result tables."""
