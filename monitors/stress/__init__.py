"""What a scenario loses, on a `Portfolio` that is detached from the engine."""
