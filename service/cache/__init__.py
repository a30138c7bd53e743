"""Answers kept by their parameters: in memory first, then in Redis."""
