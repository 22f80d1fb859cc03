"""The front door: events in; alerts, daily rows, a snapshot and answers to what-if out."""
