"""The search for modes, commitments and the other yes-or-no choices of a run."""
