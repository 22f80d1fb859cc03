"""Results as single HTML files that need no network: a replay's report, and a comparison of models."""
