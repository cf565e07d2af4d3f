"""What a solution says: the check, prices, binding limits, and the `Result`."""
