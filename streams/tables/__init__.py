"""Any table in any file, as rows of cells with their times and numbers. It knows nothing of events."""
