"""The HTTP service. Its public surface is the routes, the command line and the settings, not these modules."""
