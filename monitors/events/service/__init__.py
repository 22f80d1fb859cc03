"""Events about the monitor itself: its time and its desk."""
