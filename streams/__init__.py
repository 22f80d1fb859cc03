"""Events in and out: files, the wire format, the journal, checkpoints, Kafka and Redis."""
