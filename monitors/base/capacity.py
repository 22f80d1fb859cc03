"""The largest sizes that the engine supports. Anything beyond them is refused."""

MAX_SYMBOLS = 20_000
"""Distinct symbols in the feed. Beyond them, only those that an instrument needs are taken on."""
MAX_INSTRUMENTS = 10_000
"""Symbols that are held or declared."""
MAX_BOOKS = 1_000
MAX_NAME = 200
"""Characters in the name of a symbol, a book or a limit."""
MAX_AMOUNT = 1e18
"""The size of a price or a quantity, so that sums of their squared products stay finite."""
MAX_PERIODS = 7_500
"""Periods of history kept for stress windows."""
MAX_HISTORY_CELLS = 10_000_000
"""Periods times symbols of history kept, unless a model's window needs more."""
MAX_KEPT_FILLS = 200_000
"""Fills with an id that are kept from closed periods, unless the latest trading day alone had more."""
