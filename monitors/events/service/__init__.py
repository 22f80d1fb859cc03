"""Events about the monitor itself: its time, its desk, and what it had to set aside."""
