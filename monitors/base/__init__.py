"""Units, bounds, errors and words that every other package uses. It knows nothing of desks."""
