"""The live runner, and the embedded service that puts it on SQLite."""
