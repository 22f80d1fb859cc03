import json
import random
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors import Ack, Close, Dividend, Fill, LimitChange, Position, Prices, Roll, Split, Ticks
from tailwatch.monitors.desk.tables import Book, Desk
from tailwatch.monitors.events.service.heartbeat import Heartbeat
from tailwatch.monitors.events.service.reconfigure import Reconfigure
from tailwatch.monitors.outputs.records import Rejection
from tailwatch.streams.wire import codec
from tests.streams.feeds.samples import prices_of

UTC, NEW_YORK = ZoneInfo("UTC"), ZoneInfo("America/New_York")
# date -u -d 2024-03-01T14:30:00 +%s
SECONDS = 1_709_303_400
NS = SECONDS * 10**9
MANY = 20
"""Enough events to be read as arrays."""
MIDNIGHT = NS - 52_200 * 10**9


def tick(**changes):
    fields = {"time": "2024-03-01T14:30:00Z", "symbol": "AAPL", "price": 180.2, **changes}
    return {key: value for key, value in fields.items() if value is not ...}


def decoded(value, zone=UTC):
    return codec.decode(json.dumps(value).encode(), zone)


def flat(items):
    return [one for item in items for one in (prices_of(item) or [getattr(item, "reason", None) or item])]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("2024-03-01T14:30:00Z", NS),
        ("2024-03-01 09:30", NS),
        ("2024-03-01T20:00:00+05:30", NS),
        ("20240301T143000Z", NS),
        ("2024-03-01T14:30:00.123456789Z", NS + 123_456_789),
        (SECONDS, NS),
        (SECONDS + 0.12, NS + 120_000_000),
        (SECONDS * 1000 + 1, NS + 10**6),
        (float(SECONDS * 1000), NS),
        (SECONDS * 10**6 + 1, NS + 1000),
        (NS + 1, NS + 1),
        (str(SECONDS * 1000), NS),
    ],
)
def test_a_time_is_iso_or_an_epoch_number_in_any_unit(time, expected):
    for count in (1, MANY):
        [ticks] = decoded([tick(time=time)] * count, NEW_YORK)
        assert ticks.time.tolist() == [expected] * count


def test_the_hour_that_comes_twice_is_read_as_its_first_pass():
    assert flat(decoded(tick(time="2024-11-03T01:30:00"), NEW_YORK))[0][0] == "2024-11-03T05:30:00"


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (tick(time=...), "bad-time"),
        (tick(time="2024-03-10T02:30:00"), "bad-time"),
        (tick(time="2023-02-29"), "bad-time"),
        (tick(time="2024-03-01T25:00:00Z"), "bad-time"),
        (tick(time="9999-01-01T00:00:00Z"), "bad-time"),
        (tick(time="0001-01-01T00:00:00"), "bad-time"),
        (tick(time=0), "bad-time"),
        (tick(time=20240301), "bad-time"),
        (tick(time=10**30), "bad-time"),
        (tick(time=True), "bad-time"),
        (tick(price=float("nan")), "bad-number"),
        (tick(price=float("-inf")), "bad-number"),
        (tick(price="nan"), "bad-number"),
        (tick(price="abc"), "bad-number"),
        (tick(price=True), "bad-number"),
        (tick(price=1e300), "bad-number"),
        (tick(price=...), "bad-number"),
        (tick(price=..., bid=2.0, ask=1.0), "crossed-quote"),
        (tick(bid=2.0, ask=1.0), "crossed-quote"),
        (tick(price=..., bid=1.0), "bad-number"),
        (tick(type="prices", prices={"A": 1}, adjusted="A"), "malformed"),
        (tick(symbol=""), "malformed"),
        (tick(symbol="A" * 201), "malformed"),
        (tick(symbol="A\nB"), "malformed"),
        (tick(book="equities", quantity=5), "malformed"),
        (tick(type="fil"), "unknown-type"),
        (tick(type="heartbeat"), "unknown-type"),
        (tick(type="reconfigure", desk={}), "unknown-type"),
        (tick(type="split", ratio=0), "bad-number"),
        (tick(type="fill", book="b", quantity=-5, side="buy"), "malformed"),
        (tick(type="ack", rule="r", by=" ", reason="why"), "malformed"),
        (tick(type="limit", name="n", max=5, by="head-of-risk", reason="why"), "bad-time"),
        (tick(type="prices", prices={}), "malformed"),
        (tick(extra=json.loads("[" * 20 + "]" * 20)), "too-large"),
        (5, "malformed"),
    ],
)
def test_a_bad_event_is_refused_and_its_neighbours_stand(event, reason):
    good = ("2024-03-01T14:30:00", "AAPL", 180.2)
    assert flat(decoded([tick(), event, tick()], NEW_YORK)) == [good, reason, good]
    messages = [json.dumps(one).encode() for one in (*[tick()] * MANY, event, tick())]
    assert flat(codec.decode_messages(messages, NEW_YORK)) == [*[good] * MANY, reason, good]
    assert flat(decoded([event] * MANY, NEW_YORK)) == [reason] * MANY


@pytest.mark.parametrize(
    "spell",
    [
        lambda pair: json.dumps(pair).encode(),
        lambda pair: json.dumps(pair, indent=2).encode("utf-16"),
        lambda pair: "\r\n\r\n".join(map(json.dumps, pair)).encode("utf-8-sig"),
        lambda pair: "\n".join(json.dumps(one, indent=2) for one in pair).encode(),
    ],
)
def test_arrays_lines_and_windows_encodings_give_one_run_of_ticks(spell):
    [ticks] = codec.decode(spell([tick(price="180.2"), tick(symbol=7203, price=..., bid=1.0, ask=1.5)]), UTC)
    assert [price[1:] for price in prices_of(ticks)] == [("AAPL", 180.2), ("7203", 1.25)]


def test_a_broken_line_costs_only_itself():
    line = json.dumps(tick()).encode()
    first, broken, last = codec.decode(b"\n".join([line, line[:20], line]), UTC)
    assert (len(first), broken.source, broken.event, len(last)) == (1, "event 2", line[:20].decode(), 1)


@pytest.mark.parametrize(
    "body",
    [b"", b" \n", b"[1, 2", b"[" * 100_000, b" " * (codec.MAX_BODY + 1), b"0\n" * (codec.MAX_EVENTS + 1)],
    ids=["empty", "blank", "cut", "deep", "long", "many"],
)
def test_an_unusable_body_is_an_error_over_http_and_a_rejection_from_a_topic(body):
    with pytest.raises(InputError):
        codec.decode(body, UTC)
    [rejection] = codec.decode_messages([body], UTC, source=lambda place: f"offset {place}")
    assert rejection.source == "offset 0"


def test_a_price_with_a_bare_date_is_that_days_close():
    assert decoded(tick(time="2024-03-01"), NEW_YORK) == [
        Prices(time=MIDNIGHT, dated=True, prices={"AAPL": 180.2})
    ]


def test_a_sale_may_be_a_side_with_a_positive_quantity():
    [fill] = decoded(tick(type="fill", book="b", quantity=200, side="SELL", id=17))
    assert (fill.quantity, fill.id) == (-200, "17")


@pytest.mark.parametrize(
    ("mapping", "theirs"),
    [
        ({"time": "T", "symbol": "s", "price": "p"}, {"T": SECONDS * 1000, "s": "AAPL", "p": "180.2"}),
        (
            {"price": "data.px", "symbol": "data.sym"},
            {"time": NS, "type": "trade", "data": {"px": 180.2, "sym": "AAPL"}},
        ),
    ],
)
def test_a_mapping_reads_the_senders_json_and_still_reads_ours(mapping, theirs):
    messages = [json.dumps(one).encode() for one in (theirs, tick(), tick(type="split", ratio=4))] * MANY
    good = ("2024-03-01T14:30:00", "AAPL", 180.2)
    split = Split(time=NS, symbol="AAPL", ratio=4)
    assert flat(codec.decode_messages(messages, UTC, mapping)) == [good, good, split] * MANY


def test_a_mapping_of_an_unknown_field_names_the_nearest():
    with pytest.raises(InputError, match="did you mean 'price'"):
        codec.check_mapping({"prise": "p"})


RECORDS = [
    Prices(time=MIDNIGHT, dated=True, prices={"A": 0.1 + 0.2, "é": -37.63}),
    Fill(time=NS + 1, book="b", symbol="A", quantity=-2, price=1e-9, id="T-1"),
    Position(time=MIDNIGHT, book="b", symbol="A", quantity=0),
    Split(time=-(10**18), symbol="A", ratio=0.05),
    Dividend(time=NS, symbol="A", amount=0.24),
    Roll(time=NS, symbol="CL", price=71.0, old_price=70.0),
    Close(time=MIDNIGHT, dated=True),
    LimitChange(time=NS, name="n", max=5, until=MIDNIGHT, until_dated=True, by="risk", reason="why"),
    Ack(time=NS, rule="n", by="risk", reason="two\nlines", book="b"),
    Heartbeat(time=NS),
    Reconfigure(time=NS, desk=Desk(books={"b": Book(positions={"A": 1.0})})),
]


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: type(record).__name__)
def test_each_record_survives_encoding(record):
    assert codec.decode(codec.encode(record), NEW_YORK, trusted=True) == [record]


def test_ticks_survive_encoding_to_the_nanosecond():
    ticks = Ticks(("A", "B"), np.array([0, 1], np.int32), np.array([5, NS + 1]), np.array([1 / 3, 2.0]))
    [again] = codec.decode(codec.encode(ticks), NEW_YORK)
    assert (again.symbols, again.time.tolist(), again.price.tolist()) == (
        ("A", "B"),
        [5, NS + 1],
        [1 / 3, 2.0],
    )


@pytest.mark.parametrize(
    "stamp", ["2024-03-10T01:59:58.123456", "2199-12-31 23:59:59.9-00:00", "1709303400250"]
)
def test_times_of_one_shape_read_together_as_they_do_alone(stamp):
    rng = random.Random(0)
    stamps = [
        "".join(str(rng.randrange(10)) if one.isdigit() and rng.random() < 0.15 else one for one in stamp)
        for _ in range(500)
    ]
    ticks = [tick(time=int(one) if one.isdigit() else one) for one in (stamp, *stamps)]
    assert flat(decoded(ticks, NEW_YORK)) == flat([item for one in ticks for item in decoded(one, NEW_YORK)])


def mutated(rng, message):
    tokens = [
        b"NaN",
        b"1e999",
        b"null",
        b"[",
        b"{",
        b'"',
        b"\\ud800",
        b"\xff",
        b"\x00",
        b"-",
        b"\n",
        b"9" * 30,
        b"[]",
    ]
    message = bytearray(message)
    for _ in range(rng.randint(0, 3)):
        at = rng.randrange(len(message) + 1)
        message[at : at + rng.choice([0, 1, 1, 6])] = rng.choice([*tokens, b"", rng.randbytes(1), b"7"])
    return bytes(message)


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_messages_give_events_or_refusals_however_they_are_batched(seed):
    rng = random.Random(seed)
    ticks = [tick(), tick(time=NS), tick(price=..., bid=1.5, ask=1.6), [tick(), tick()]]
    seeds = [*map(codec.encode, RECORDS), *(json.dumps(one).encode() for one in ticks * 3)]
    messages = [mutated(rng, rng.choice(seeds)) for _ in range(2500)]
    together = codec.decode_messages(messages, NEW_YORK)
    assert flat(together) == flat(
        [item for one in messages for item in codec.decode_messages([one], NEW_YORK)]
    )
    accepted = [item for item in together if not isinstance(item, Rejection)]
    assert 100 < len(accepted) < len(together)
    assert flat(codec.decode(b"".join(map(codec.encode, accepted)), UTC)) == flat(accepted)
    assert msgspec.json.encode([item for item in together if isinstance(item, Rejection)])


@pytest.mark.parametrize("written", ["N/A", "-", "0", 0, "null", " none "])
def test_a_placeholder_is_no_id(written):
    [fill] = decoded(tick(type="fill", book="b", quantity=200, id=written))
    assert fill.id is None


@pytest.mark.parametrize(("side", "quantity"), [("SellShort", -200), (5, -200), ("buy_to_cover", 200)])
def test_a_side_may_be_in_a_brokers_words_or_a_code(side, quantity):
    [fill] = decoded(tick(type="fill", book="b", quantity=200, side=side))
    assert fill.quantity == quantity
