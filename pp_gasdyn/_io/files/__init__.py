"""Files that users have: profiles in CSV or Excel, and networks."""
