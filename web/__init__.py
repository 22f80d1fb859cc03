"""The HTTP API, metrics, the live page and the report."""
