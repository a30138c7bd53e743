"""Long simulations as jobs: records in Redis, replications as Dramatiq messages."""
