"""Who holds what, its P&L, and the reasons to doubt the prices that it rests on."""
