"""Time series: how they are set, and how they are laid on a run's steps."""
