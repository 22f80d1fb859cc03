"""Warnings and breaches: where each limit stands, and the alerts as that changes."""
