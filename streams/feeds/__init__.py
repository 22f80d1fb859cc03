"""The files that desks have, as events: prices, fills, positions and corporate actions, in time order."""
