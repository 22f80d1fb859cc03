"""The desk's own spelling of a symbol or book that a table writes in another letter case."""

from collections.abc import Collection, Iterable

from ...monitors.base.wording import listed
from ...monitors.desk.symbols import inputs_of, instruments_of, kind_of
from ...monitors.desk.tables import Desk


class Spellings:
    def __init__(self, names: Iterable[str]) -> None:
        self.names = set(names)
        self._changed: dict[str, str] = {}
        self._by_lower: dict[str, str | None] = {}
        for name in self.names:
            self._by_lower[name.lower()] = None if name.lower() in self._by_lower else name

    def __call__(self, name: str) -> str:
        # Mixed case can carry meaning: BCpC is a preferred share, and BCPC another company.
        if name in self.names or not (name.islower() or name.isupper() or name.istitle()):
            return name
        if known := self._by_lower.get(name.lower()):
            self._changed[name] = known
        return known or name

    def notices(self) -> list[str]:
        """Says which names have been changed, since JSON events get no such help."""
        changes = listed(f"{name} as {known}" for name, known in self._changed.items())
        return (
            [f"tables were read with {changes}; JSON events must use the desk's spelling"] if changes else []
        )


def symbols_of(desk: Desk) -> set[str]:
    """Every symbol that the desk file names."""
    inputs = {one.symbol for symbol in desk.instruments for one in inputs_of(desk, symbol) if one.symbol}
    return inputs.union(instruments_of(desk), (one.proxy for one in desk.instruments.values() if one.proxy))


def unpriced_note(desk: Desk, priced: Collection[str]) -> str | None:
    """Says which held symbols the files never price, and what they price instead."""
    owned = {
        symbol for book in desk.books.values() for symbol, quantity in book.positions.items() if quantity
    }
    missing = sorted(one for one in owned if one not in priced and kind_of(desk, one).is_factor)
    if not missing:
        return None
    unused = sorted(set(priced) - symbols_of(desk))
    instead = f"; they do have {listed(unused)}, and --symbol names a file's one symbol" if unused else ""
    return f"the files have no price for {listed(missing)}{instead}"
