"""Doubt about a position. It is an open alert, which flags its book and keeps its limits from easing."""

from ..base.times import iso
from ..books.books import Books
from ..books.data_quality import DataQuality, Flags
from ..market.market import Market
from ..outputs.alert_board import AlertBoard, Key
from ..outputs.names import POSITION_RULES

_LONGEST_CAUSE = 600


def doubt_position(board: AlertBoard, time: int, book: str, cause: str) -> None:
    """Of every book, if `book` is empty. While one is open, later causes are only among the refusals."""
    cause = cause if len(cause) <= _LONGEST_CAUSE else f"{cause[:_LONGEST_CAUSE]}…"
    message = (
        f"{book or 'Every book'}: a position is in doubt, since {cause}. Put right this and any refused "
        "after it, then acknowledge this alert"
    )
    board.set(time, Key(book, "position-doubt"), "data", "warning", message)


def report_unmoved(market: Market, books: Books, board: AlertBoard, time: int) -> None:
    """Of each split that the first price after it belies."""
    for place, ratio in market.take_unmoved().items():
        symbol, quote = market.symbols[place], market.quotes[place]
        cause = (
            f"the price of {symbol} did not move with the split of {ratio:g} for 1 that was given: it is "
            f"{quote['price']:g}, where about {quote['previous']:g} was due. If the prices already allow for "
            "the split, or its date is wrong, the position and the P&L are wrong"
        )
        holders = books.holders(symbol)
        for book in holders:
            key, value, due = (
                Key(book, "split-mismatch", symbol),
                float(quote["price"]),
                float(quote["previous"]),
            )
            board.set(time, key, "data", "warning", f"{book}: {cause}", value=value, threshold=due)
        if not holders and quote["used"]:
            board.notice(f"T{cause[1:]}")


def as_of_close(flags: Flags, quality: DataQuality, closed: int, reached: int) -> Flags:
    """Without the doubt that arose between a close and the event that brought it about.

    A refused event moves no clock, so the period before it may be closed only after its alert.
    """
    after, until = iso(closed)[:19], iso(reached)[:19]
    doubted = quality.books_under(POSITION_RULES, but_for=lambda alert: after < alert.time[:19] <= until)
    for book in flags.keys() - doubted:
        flags[book].pop("position-doubt", None)
    return flags
