"""The mathematics of stress tests, on arrays. `monitors.stress` applies it to a desk."""
