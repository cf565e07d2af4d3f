"""`System` to `Program`: every equation, written once."""
