"""Sizing and sweeping: one request, solved again with one field changed."""
