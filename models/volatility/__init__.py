"""Univariate volatility: the recursions, and their estimation with arch."""
