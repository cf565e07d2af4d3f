"""Picks modes and commitments by linearised MILPs, and judges each pick by an exact solve."""
