"""The wait as the load approaches 1 (Cohen, Kingman)."""
