"""The compiled tick, and the running totals that it keeps between rebuilds."""
