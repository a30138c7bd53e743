"""What surrounds every route: the server, middleware, bodies, errors, logs and metrics."""
