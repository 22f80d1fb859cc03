"""The distributed service: the live runner as a Faust app, on Kafka and Redis."""
