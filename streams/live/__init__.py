"""What both live services share: admission, the journal's entries, the runner and its checkpoints."""
