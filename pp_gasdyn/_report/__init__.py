"""What a planner hands over: the report."""
