import json
import random
import tracemalloc
from datetime import date, datetime, timedelta

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors import Close, Prices, Split
from tailwatch.monitors.desk.tables import Desk
from tailwatch.monitors.events.service.heartbeat import Heartbeat
from tailwatch.streams.feeds import merge, order, spool
from tailwatch.streams.feeds.files import count_of, read_feeds, read_history
from tailwatch.streams.tables import source
from tailwatch.streams.wire import codec
from tests.streams.feeds.samples import NEW_YORK, Read, prices_of, write


@pytest.fixture(params=["whole", "in small parts"])
def parts(request, monkeypatch):
    """Small parts put the seams between blocks, stretches and runs inside each sample."""
    if request.param != "whole":
        monkeypatch.setattr(source, "BLOCK", 300)
        monkeypatch.setattr(order, "STRETCH", 37)
        monkeypatch.setattr(merge, "STRETCH", 8)
        monkeypatch.setattr(merge, "_SMALLEST_READ", 2)


def ticks(count, symbols="AB"):
    start = datetime(2024, 3, 13, 10)
    return [
        ((start + timedelta(minutes=at)).isoformat(), symbols[at % len(symbols)], at + 0.5)
        for at in range(count)
    ]


def closes(days, symbols="ABC"):
    return [
        (str(date(2024, 1, 1) + timedelta(day)), one, day + 0.5) for day in range(days) for one in symbols
    ]


def table(folder, rows, name="X.csv"):
    return write(folder, "time,symbol,price\n" + "".join(f"{t},{s},{p}\n" for t, s, p in rows), name)


def lines(folder, rows, name="X.jsonl"):
    objects = (
        row if isinstance(row, dict) else dict(zip(("time", "symbol", "price"), row, strict=True))
        for row in rows
    )
    return write(folder, "".join(f"{json.dumps(one)}\n" for one in objects), name)


ARRANGEMENTS = {
    "oldest first": list,
    "newest first": lambda rows: rows[::-1],
    "by symbol": lambda rows: sorted(rows, key=lambda row: row[1]),
    "by symbol, newest first": lambda rows: sorted(rows, key=lambda row: row[1])[::-1],
    "later half first": lambda rows: rows[len(rows) // 2 :] + rows[: len(rows) // 2],
    "shuffled": lambda rows: random.Random(1).sample(rows, len(rows)),
}


@pytest.mark.parametrize("arrange", ARRANGEMENTS.values(), ids=ARRANGEMENTS)
@pytest.mark.parametrize("rows", [ticks(120), closes(40)], ids=["ticks", "closes"])
def test_any_arrangement_of_a_table_gives_the_same_feed(tmp_path, parts, arrange, rows):
    read = Read(table(tmp_path, arrange(rows)))
    assert (read.prices, read.refused) == (rows, [])


def test_the_closes_of_a_date_are_one_event_across_files_and_formats(tmp_path, parts):
    paths = [
        table(tmp_path, closes(40, "CA"), "1.csv"),
        lines(tmp_path, closes(40, "B")),
        table(tmp_path, closes(40, "D")[::-1]),
    ]
    read = Read(*paths)
    assert [list(event.prices) for event in read.events] == [["A", "B", "C", "D"]] * 40


def test_files_of_ticks_are_merged_by_time(tmp_path, parts):
    rows = ticks(90, "ABC")
    assert Read(*(table(tmp_path, rows[at::3], f"{at}.csv") for at in (2, 0, 1))).prices == rows


def test_each_timed_wide_row_is_an_event_of_its_own(tmp_path):
    read = Read(
        write(tmp_path, "time,A,B\n2024-03-13 10:00,1.5,2.5\n2024-03-13 10:00,9.5,2.5\n2024-03-13 10:01,1.5,")
    )
    assert [event.prices for event in read.events] == [{"A": 1.5, "B": 2.5}, {"A": 9.5, "B": 2.5}, {"A": 1.5}]


def test_a_day_runs_from_its_splits_through_ticks_and_fills_to_its_close(tmp_path):
    fill = {"type": "fill", "book": "b", "symbol": "A", "quantity": 1, "price": 1.5}
    records = [
        {"type": "close", "time": "2024-03-13"},
        {**fill, "time": "2024-03-13"},
        {"type": "split", "time": "2024-03-14", "symbol": "A", "ratio": 2},
        {**fill, "time": "2024-03-13T10:00"},
        {"type": "dividend", "time": "2024-03-13T10:00", "symbol": "A", "amount": 1},
        {**fill, "type": "position", "time": "2024-03-13"},
        {"type": "split", "time": "2024-03-13", "symbol": "A", "ratio": 2},
    ]
    prices = table(tmp_path, [("2024-03-13T10:00", "A", 1.5), ("2024-03-13", "A", 2.5)])
    read = Read(lines(tmp_path, records), prices, desk=NEW_YORK)
    kinds = ["Split", "Position", "Dividend", "Ticks", "Fill", "Fill", "Prices", "Close", "Split"]
    assert [type(event).__name__ for event in read.events] == kinds


@pytest.mark.parametrize("place", [0, 1, 36, 37, 60, 117, 119])
@pytest.mark.parametrize("save", [table, lines])
def test_a_row_dated_years_ahead_delays_and_drops_no_other(tmp_path, parts, save, place):
    rows, other, stray = ticks(240)[::2], ticks(240)[1::2], ("2099-01-01T10:00:00", "A", 9.5)
    read = Read(save(tmp_path, [*rows[:place], stray, *rows[place:]]), table(tmp_path, other, "other.csv"))
    assert (read.prices, [reason for _, reason in read.refused]) == (ticks(240), ["future"])


def test_rows_dated_years_ahead_do_not_vouch_for_each_other(tmp_path, parts):
    rows = closes(40)
    for place in (90, 30):
        rows.insert(place, (f"2042-01-{place // 10:02}", "A", 9.5))
    read = Read(table(tmp_path, rows))
    assert (read.prices, read.refused) == (closes(40), [("X.csv:32", "future"), ("X.csv:93", "future")])


def test_corporate_actions_long_after_the_last_price_do_not_prolong_the_feed(tmp_path):
    splits = write(
        tmp_path, "date,symbol,ratio\n2024-01-02,A,2\n2030-01-02,A,2\n2031-01-02,A,2", "splits.csv"
    )
    read = Read(table(tmp_path, closes(3)), splits)
    assert [type(event).__name__ for event in read.events] == ["Prices", "Split", "Prices", "Prices"]
    assert read.notices == ["corporate actions left out as long after the last price: 2"]


def test_a_wide_row_dated_days_ahead_makes_no_other_late(tmp_path, parts):
    rows = [f"2024-03-13 10:{minute:02}{',1.5' * 10}" for minute in range(20)]
    rows.insert(12, f"2024-03-15 10:00{',2.5' * 10}")
    read = Read(write(tmp_path, "\n".join(["time,A,B,C,D,E,F,G,H,I,J", *rows])))
    assert ([event.prices["A"] for event in read.events], read.refused) == ([1.5] * 20 + [2.5], [])


@pytest.mark.parametrize("place", [4, 37, 38, 120])
def test_a_tick_behind_a_newer_one_of_its_symbol_is_refused_as_late(tmp_path, parts, place):
    rows = ticks(120)
    read = Read(table(tmp_path, [*rows[:place], ("2024-03-13T10:00:30", "A", 9.5), *rows[place:]]))
    assert (read.prices, read.refused) == (rows, [(f"X.csv:{place + 2}", "late")])


@pytest.mark.parametrize("day", ["2024-01-05", "2004-02-09"])
def test_a_late_close_neither_rewrites_a_day_nor_starts_the_feed_early(tmp_path, parts, day):
    rows = closes(40)
    read = Read(table(tmp_path, [*rows, (day, "B", 999.5)]))
    assert (read.prices, read.refused) == (rows, [("X.csv:122", "late")])


def test_a_close_that_is_only_out_of_place_is_kept(tmp_path, parts):
    rows = closes(40)
    assert Read(table(tmp_path, [*rows[:10], *rows[11:], rows[10]])).prices == rows


def test_of_two_closes_in_a_row_the_second_counts_and_the_first_is_reported(tmp_path):
    read = Read(
        table(tmp_path, [("2024-01-05", "A", 1.5), ("2024-01-05", "A", 2.5), ("2024-01-05", "A", 2.5)])
    )
    assert (read.prices, read.refused) == ([("2024-01-05", "A", 2.5)], [("X.csv:2", "duplicate")])


def test_history_has_no_late_rows(tmp_path):
    rows = ticks(20)
    desk = Desk(history=(str(table(tmp_path, [*rows[1:], rows[0]])),))
    assert [price for event in read_history(desk) for price in prices_of(event)] == rows


def test_a_file_of_events_keeps_its_order_for_the_engine_to_judge(tmp_path, parts):
    rows = ticks(60)
    rows.insert(50, ("2024-03-12T10:00:00", "A", 9.5))
    assert Read(lines(tmp_path, rows)).prices == rows


def test_a_journal_is_trusted_and_nothing_in_it_moves_or_merges(tmp_path, parts):
    day = 1_710_288_000 * 10**9
    records = [
        Prices(time=day, dated=True, prices={"B": 1.5}),
        Prices(time=day, dated=True, prices={"A": 1.5}),
        Heartbeat(time=2 * day),
        Split(time=day, dated=True, symbol="A", ratio=2),
        *(Close(time=day - back) for back in range(9)),
    ]
    body = b"".join(map(codec.encode, records))
    assert Read(write(tmp_path, codec.JOURNAL_HEADER + body, "j.jsonl")).events == records
    assert Read(write(tmp_path, body, "j.jsonl")).refused == [("j.jsonl:3", "unknown-type")]


def test_an_indented_array_is_a_feed(tmp_path):
    objects = [{"time": time, "symbol": symbol, "price": price} for time, symbol, price in ticks(3)]
    assert Read(write(tmp_path, json.dumps(objects, indent=2), "x.json")).prices == ticks(3)


def test_a_file_named_twice_is_refused(tmp_path):
    with pytest.raises(InputError, match="named twice"):
        Read(table(tmp_path, ticks(3)), tmp_path / "." / "X.csv")


@pytest.mark.parametrize("step", [1, -1])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, step):
    monkeypatch.setattr(source, "BLOCK", 2**14)
    monkeypatch.setattr(spool, "_IN_MEMORY", 1)
    for module in (order, merge):
        monkeypatch.setattr(module, "STRETCH", 2**10)

    def peak(count):
        path = table(tmp_path, [(1_710_340_200 + at, "AB"[at % 2], 1.5) for at in range(count)][::step])
        tracemalloc.start()
        try:
            assert sum(map(count_of, read_feeds([path], Desk()))) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(5_000) * 1.2 > peak(50_000)
