"""Questions about a `Portfolio` that change nothing. `run.stress` answers a `Request` with a `Report`."""
