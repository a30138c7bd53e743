"""Searching for the input that meets a target."""
