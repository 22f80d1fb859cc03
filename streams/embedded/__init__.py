"""The live service in one process, with its state in SQLite."""
