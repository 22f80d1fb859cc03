"""One file a kind of instrument."""
