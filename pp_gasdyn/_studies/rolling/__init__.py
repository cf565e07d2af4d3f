"""A look-ahead window that moves through a long span."""
