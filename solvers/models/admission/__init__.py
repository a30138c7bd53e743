"""Admission to one server with no waiting room (Nawijn)."""
