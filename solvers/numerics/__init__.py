"""Numerical tools that several models share. Private: names here may change."""
