"""Tables of trades, positions and corporate actions: what a table is, and what each row does."""
