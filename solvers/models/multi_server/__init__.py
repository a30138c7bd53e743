"""Erlang B, C and A, and their relatives."""
