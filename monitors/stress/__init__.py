"""Stress tests and their explanation, on a `Portfolio`. `run.stress` answers a `Request` with a `Report`."""
