"""Corporate actions: a price changes for a reason that is no gain, no loss and no return."""
