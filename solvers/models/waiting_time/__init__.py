"""The stationary wait of the GI/G/1 queue."""
