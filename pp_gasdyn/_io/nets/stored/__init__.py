"""What this package keeps on a net, and how that follows the net's rows."""
