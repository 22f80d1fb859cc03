"""Quotes that only the engine can judge, by every way in."""

import json
from datetime import UTC

import numpy as np
import pytest

from tailwatch.monitors.desk.tables import Desk
from tailwatch.monitors.events.prices.bid_ask import BidAsk
from tailwatch.streams.feeds.coverage import Coverage
from tailwatch.streams.feeds.files import read_feeds
from tailwatch.streams.kafka.messages import to_message
from tailwatch.streams.kafka.sources import Waiting, interleave
from tailwatch.streams.live.frames import POSTED, Frame, decode_entry, pack, unpack
from tailwatch.streams.wire import codec, decoder
from tests.streams.feeds.samples import Read, prices_of, write

START = 1_710_340_200
QUOTES = [
    # The last price, the bid, the ask, and the price of an ordinary tick.
    (None, 1.0, 1.5, 1.25),
    (None, 0.0, 0.05, None),
    (None, 0.0, 0.0, None),
    (None, 1.5, 0.0, None),
    (None, -0.5, -0.25, None),
    (100.0, 99.9, 100.1, 100.0),
    (100.0, 95.9, 96.1, None),
    (100.0, 100.2, 100.2, None),
    (100.0, 100.05, 100.05, 100.0),  # Within 0.1%.
    (100.0, 101.0, 103.0, 100.0),  # Within the spread.
    (100.0, 0.0, 50.0, 100.0),
    (-3.0, -0.5, -0.25, -3.0),
] * 2
EXPECTED = [
    price or BidAsk(time=(START + at) * 10**9, symbol="A", bid=bid, ask=ask, price=last)
    for at, (last, bid, ask, price) in enumerate(QUOTES)
]
OBJECTS = [
    {"time": START + at, "symbol": "A", "price": last, "bid": bid, "ask": ask}
    for at, (last, bid, ask, _) in enumerate(QUOTES)
]
LINES = [json.dumps(one).encode() for one in OBJECTS]
ROWS = [",".join("" if cell is None else str(cell) for cell in one.values()) for one in OBJECTS]
HEADER = "time,symbol,last,bid,ask"


def flat(events):
    return [one for event in events for one in [price for *_, price in prices_of(event)] or [event]]


def test_json_gives_the_same_one_by_one_and_as_arrays():
    assert flat(codec.decode_messages(LINES, UTC)) == EXPECTED
    assert flat(event for line in LINES for event in codec.decode(line, UTC)) == EXPECTED


def test_a_price_beside_its_quote_takes_the_array_path(monkeypatch):
    monkeypatch.delattr(decoder.Decoder, "_by_full_rules")
    assert flat(codec.decode_messages([LINES[5], LINES[8]] * 10, UTC)) == [100] * 20


def test_a_vendors_own_quote_type_is_still_a_tick():
    theirs = [json.dumps({**one, "type": "quote", "symbol": None, "s": "A"}).encode() for one in OBJECTS]
    assert flat(codec.decode_messages(theirs, UTC, {"symbol": "s"})) == EXPECTED


def test_a_crossed_quote_is_refused_under_its_own_type_too():
    [refusal] = codec.decode(json.dumps({**OBJECTS[0], "type": "bid-ask", "bid": 2}).encode(), UTC)
    assert refusal.reason == "crossed-quote"


@pytest.mark.parametrize("step", [1, -1])
def test_files_keep_each_in_its_place_in_time(tmp_path, step):
    table = write(tmp_path, "\n".join([HEADER, *ROWS[::2][::step]]))
    assert flat(Read(table, write(tmp_path, b"\n".join(LINES[1::2]), "b.jsonl")).events) == EXPECTED


def test_they_survive_the_journal_and_its_export(tmp_path):
    events = codec.decode_messages(LINES, UTC)
    stored = unpack(decode_entry(to_message(Frame(source=POSTED, received=0, items=pack(events)))).items)
    exported = b"".join(map(codec.encode, stored))
    assert flat(codec.decode(exported, UTC)) == EXPECTED
    assert flat(Read(write(tmp_path, codec.JOURNAL_HEADER + exported)).events) == EXPECTED


def test_partitions_keep_each_in_its_place_in_time():
    partitions = [codec.decode_messages(LINES[start::2], UTC) for start in (0, 1)]
    queues = [[Waiting(event, np.atleast_1d(event.time)) for event in events] for events in partitions]
    assert flat(interleave(queues)) == EXPECTED


def test_a_dated_one_follows_its_days_other_closes(tmp_path):
    text = "date,A.bid,A.ask,B.bid,B.ask,C.bid,C.ask\n2024-03-13,0,0.5,1,2,,\n2024-03-14,1,2,3,4,0,0"
    events = Read(write(tmp_path, text)).events
    assert [(one.symbol, one.ask, one.dated) for one in events[1::2]] == [("A", 0.5, True), ("C", 0, True)]
    assert [one.prices for one in events[::2]] == [{"B": 1.5}, {"A": 1.5, "B": 3.5}]


def test_only_those_with_an_empty_side_are_not_counted_as_prices(tmp_path):
    coverage = Coverage.of(read_feeds([write(tmp_path, "\n".join([HEADER, *ROWS]))], Desk()))
    assert (coverage.symbols["A"].count, coverage.events) == (18, {"bid-ask": 6})
