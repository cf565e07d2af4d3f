"""What every layer uses: errors, units, progress and timing."""
