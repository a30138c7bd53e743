"""A log of jobs, served as it happened."""
