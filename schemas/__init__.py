"""The requests and results of the HTTP API. The OpenAPI schema is the public form of these classes."""
