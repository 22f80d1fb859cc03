"""Playing a feed while serving it, for `replay` and `demo`, and the demo's own desk and story."""
