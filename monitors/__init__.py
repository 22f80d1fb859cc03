"""The engine: ordered events in; alerts, daily rows and a snapshot out."""
