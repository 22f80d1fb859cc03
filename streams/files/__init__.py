"""Reading the files that desks have: prices, fills, positions and corporate actions, however exported."""
