"""What a monitor keeps of its past, filed and read alike on SQLite, on Redis and in memory."""
