"""Candidate models replayed over the same files, and ranked."""
