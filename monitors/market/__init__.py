"""Prices, which of them to believe, their history, and the event time that they bring."""
