"""Infinite-server queues that serve in stages behind a gate (Pinotsi and Zazanis)."""
