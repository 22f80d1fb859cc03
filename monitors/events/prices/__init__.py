"""Prices: one at a time, or a row that moves together."""
