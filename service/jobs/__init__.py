"""Long simulations as jobs: records in Redis, whose replications the workers take on lease."""
