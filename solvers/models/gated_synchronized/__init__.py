"""Stages behind a gate that opens at an arrival (Pinotsi and Zazanis)."""
