"""Reads a file of JSON events: one a line, or one array or indented object."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...monitors.base.errors import Refused
from ...monitors.base.times import EARLIEST
from ...monitors.events.prices.bid_ask import BidAsk
from ...monitors.events.prices.row import Prices
from ...monitors.events.prices.ticks import Ticks
from ...monitors.events.trades.doubt import Doubt
from ...monitors.outputs.records import Rejection
from ..tables.source import encoding_of, first_bytes, read_lines
from ..wire.codec import MAX_BODY
from ..wire.decoder import Decoded, Decoder, Faulty, as_ticks, in_runs
from ..wire.events import TimedPrice
from ..wire.pieces import parse_object, pieces_of
from ..wire.stamps import read_time
from .batches import Batch, PriceBatch, Quotes, Written


def holds_json(path: Path, encoding: str | None) -> bool:
    """By its content; by its name only if it is empty or starts with something else."""
    sample = first_bytes(path)
    start = sample.decode(encoding_of(sample, encoding), "replace").lstrip("\ufeff \t\r\n")
    opens_array = start.startswith("[") and start[1:].lstrip().startswith(("{", "]"))
    return start.startswith("{") or opens_array or bool({".jsonl", ".ndjson"} & set(path.suffixes))


class EventLines:
    """A file that starts with `JOURNAL_HEADER` is trusted, and none of its events is merged with another."""

    def __init__(self, path: Path, zone: tzinfo, encoding: str | None) -> None:
        self._path = path
        self._encoding = encoding
        first = next(
            (line.strip() for some in read_lines(path, encoding) for line in some.lines if line.strip()), ""
        )
        header = _journal_header(first, path)
        self.is_journal, self.is_pruned = bool(header), bool(header.get("pruned"))
        self._header = first if header else None
        self._is_document = first == "{" or first.startswith("[")
        self._decoder = Decoder(zone, trusted=self.is_journal)
        self.description = "an exported journal" if self.is_journal else "JSON events"
        self.notices: list[str] = []
        self._zone, self._latest = zone, (EARLIEST, False)

    def batches(self) -> Iterator[Batch]:
        if self._is_document:
            pieces = self._pieces_of_document()
            yield Batch(self._items(self._decoder.events(pieces), range(1, len(pieces) + 1)), 1.0)
            return
        for some in read_lines(self._path, self._encoding):
            lines = some.lines
            kept = [at for at, line in enumerate(lines) if line.strip() not in ("", self._header)]
            decoded = self._decoder.bodies([lines[at].encode(errors="replace") for at in kept])
            yield Batch(self._items(decoded, [some.first + at for at in kept]), some.done)

    def _pieces_of_document(self) -> list[bytes]:
        body = bytearray()
        try:
            for some in read_lines(self._path, self._encoding):
                body += f"{some.text}\n".encode(errors="replace")
                if len(body) > MAX_BODY:
                    raise Refused(
                        "too-large", f"an array may have {MAX_BODY:,} bytes; write one event a line"
                    )
            return pieces_of(bytes(body))
        except Refused as refusal:
            raise InputError(f"{self._path}: {refusal}") from None

    def _items(
        self, decoded: Iterator[Decoded], lines: Sequence[int]
    ) -> list[PriceBatch | Written | Rejection]:
        items: list[PriceBatch | Written | Rejection] = []
        for places, event in in_runs(decoded):
            line = lines[places[0]]
            if not isinstance(event, Faulty):
                self._latest = (
                    (int(event.time[-1]), False) if isinstance(event, Ticks) else (event.time, event.dated)
                )
            if isinstance(event, Ticks):
                items.append(_batch_of(event, [lines[place] for place in places], dated=False))
            elif isinstance(event, Faulty):
                rejection = event.rejection(f"{self._path.name}:{line}")
                items.append(rejection)
                if event.lost:
                    items.append(Written(Doubt.of(rejection, *self._when(event.piece)), line))
            elif isinstance(event, Prices) and event.dated and not self.is_journal:
                closes = as_ticks(
                    [TimedPrice(event.time, symbol, price) for symbol, price in event.prices.items()]
                )
                named = set(event.adjusted)
                adjusted = np.array([symbol in named for symbol in event.prices], np.bool_)
                items.append(replace(_batch_of(closes, [line] * len(closes), dated=True), adjusted=adjusted))
            elif isinstance(event, BidAsk) and not self.is_journal:
                items.append(_batch_of_quote(event, line))
            else:
                items.append(Written(event, line))
        return items

    def _when(self, piece: bytes) -> tuple[int, bool]:
        """A refused event's own time, or else that of the event before it."""
        try:
            return read_time(parse_object(piece).get("time"), self._zone)
        except Refused:
            return self._latest


def _batch_of(run: Ticks, lines: list[int], *, dated: bool) -> PriceBatch:
    return PriceBatch(run.symbols, run.index, run.time, np.full(len(run), dated), run.price, np.array(lines))


def _batch_of_quote(quote: BidAsk, line: int) -> PriceBatch:
    """So that it is ordered, and merged with its day's closes, as any other price is."""
    price = (quote.bid + quote.ask) / 2 if quote.price is None else quote.price
    batch = _batch_of(as_ticks([TimedPrice(quote.time, quote.symbol, price)]), [line], dated=quote.dated)
    terms = np.array([[quote.bid, quote.ask, quote.price]], np.float64)
    return replace(batch, quotes=Quotes(np.zeros(1, np.int64), terms))


def _journal_header(line: str, path: Path) -> dict[str, Any]:
    """Its fields; none if the line is not one."""
    try:
        fields = parse_object(line[:200].encode(errors="replace"))
    except Refused:
        return {}
    if fields.get("type") == "journal" and fields.get("version") != 1:
        raise InputError(f"{path} is a journal from a later release of Tailwatch; upgrade to read it")
    return fields if fields.get("type") == "journal" else {}
