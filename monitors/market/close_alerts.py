"""Keeps one alert open for each symbol whose closes are in doubt."""

from ..base.wording import amount
from ..outputs.alert_board import AlertBoard, Key
from ..outputs.names import CLOSE_RULES
from .doubted import PATIENCE, Doubted
from .market import Market


def report_closes(market: Market, board: AlertBoard, time: int) -> None:
    doubted, quotes = market.closes.doubted, market.quotes
    endings = doubted.take_endings()
    standing = {
        Key("", one.rule, market.symbols[one.place]): one
        for one in doubted.standing()
        if quotes["used"][one.place]
    }
    for key in [key for key in board.open if key.rule in CLOSE_RULES and key not in standing]:
        why = endings.get((market.index.get(key.subject, -1), key.rule), "no longer has that close")
        board.resolve(time, key, f"{key.subject} {why}")
    for key, one in standing.items():
        if key not in board.open:
            board.set(
                time, key, "data", "warning", _message(market, one), value=one.move, threshold=one.bound
            )


def _message(market: Market, one: Doubted) -> str:
    quote, history = market.quotes[one.place], market.history
    is_past = history.dropped <= one.period < history.periods - 1
    when = f" on {history.labels[one.period - history.dropped]}" if is_past else ""
    closed = f"{market.symbols[one.place]} closed at {one.price:g}{when}"
    if quote["unbounded"]:
        like = f", which looks like {one.cause}" if one.cause else ""
        return f"{closed}, far from its model value of {one.price - one.move:g}{like}; it is booked as given"
    move = amount(one.move) if quote["absolute"] else f"{one.move:+.1%}"
    if not one.cause:
        return (
            f"{closed}, a move of {move} that is beyond its jump bound; it is booked and learnt as given, "
            "unless the next close undoes it"
        )
    return (
        f"{closed}, a move of {move} that looks like {one.cause}; it is booked as given, and capped in what "
        f"the models learn. Within {PATIENCE} periods, send the `split` or a `restate`, or acknowledge this "
        "alert to say that the move was real"
    )
