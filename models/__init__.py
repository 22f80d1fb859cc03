"""Risk mathematics on arrays."""
