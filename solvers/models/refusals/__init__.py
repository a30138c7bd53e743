"""One server with other reasons to refuse than a full buffer."""
