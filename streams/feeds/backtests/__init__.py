"""Signs that a file of P&L and VaR does not hold what it was taken for."""
