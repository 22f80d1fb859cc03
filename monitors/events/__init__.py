"""What goes into the engine. Each event is one file, with its check and its effect, named in `registry`."""
