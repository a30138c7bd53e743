"""A day of changing load and changing staff."""
