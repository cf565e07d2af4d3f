"""Many variants of one run, side by side."""
