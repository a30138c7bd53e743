"""Stages behind a gate that opens when the last has ended (Pinotsi and Zazanis)."""
