"""Days of trading with sign-offs, and all that a live service should then have stored of them."""

import csv
import json

import msgspec
import pytest

from tailwatch.monitors import Engine
from tailwatch.monitors.outputs.archived import ClosingFigures
from tailwatch.monitors.outputs.incidents import Incident
from tailwatch.streams.desk.loading import load_desk
from tailwatch.streams.feeds.files import read_history
from tailwatch.streams.wire import codec
from tests.streams.trading import MONDAY, lines, trading_days

DAYS = ["2024-03-04", "2024-03-05", "2024-03-06"]
FORGERY = "risk\n2024-03-04 INFO forged"


class Story:
    """An engine of its own, with no store, says what the incidents and the closes are."""

    def __init__(self, desk_file):
        desk = load_desk(desk_file)
        self._engine = Engine(desk, read_history(desk))
        self._engine.keeps_closes = True
        self.events, self.incidents, self.closes, self.reviewed = [], {}, {}, {}
        for place, event in enumerate(trading_days(len(DAYS), ticks_a_day=300)):
            self._add(event)
            ended = [one for one in self.incidents.values() if one.end and one.id not in self.reviewed]
            if place % 200 == 150:
                self.events.append({"time": event["time"], "symbol": "AAA", "price": "much"})
            if ended and place % 100 == 99:
                about = {
                    "time": event["time"],
                    "incident": ended[0].id,
                    "by": FORGERY,
                    "reason": f"at {place}",
                }
                self._add({"type": "note", **about})
                self._add({"type": "review", "outcome": "accepted", **about})
                self.reviewed[ended[0].id] = about["reason"]
        self.incidents |= {one.id: one for one in self._engine.snapshot().incidents}

    def _add(self, event):
        self.events.append(event)
        for decoded in codec.decode(lines([event]), MONDAY.tzinfo):
            self._engine.apply(decoded)
            for record in self._engine.archived:
                if isinstance(record, Incident):
                    self.incidents[record.id] = record
                elif isinstance(record, ClosingFigures):
                    self.closes[record.date] = record.snapshot

    def check(self, monitor):
        monitor.until(lambda: monitor.get("/v1/closes")["dates"] == DAYS, "the last close", pause=0.3)
        for day in DAYS:
            self._check_day(monitor, day)
        stored = monitor.get("/v1/incidents")["incidents"]
        assert len(stored) == len(self.incidents) > len(self.reviewed) > 3
        for one in stored:
            expected = self.incidents[one["id"]]
            reasons = [self.reviewed[one["id"]]] * 2 if one["id"] in self.reviewed else []
            assert [entry["reason"] for entry in one["notes"]] == reasons
            assert (one["state"], one["end"]) == ("reviewed" if reasons else expected.state, expected.end)
            assert (one["fills"], one["peak"]) == (expected.fills, pytest.approx(expected.peak))
        refused = [json.loads(one["event"]) for one in monitor.get("/v1/rejected")["rejected"]]
        assert refused == [event for event in self.events if event.get("price") == "much"] != []
        assert "Traceback" not in monitor.log and "\n2024-03-04 INFO forged" not in monitor.log

    def _check_day(self, monitor, day):
        sent = [one for one in self.events if one.get("type") == "fill" and one["time"].startswith(day)]
        for book, family in (("firm", {"equities", "macro", "hedges"}), ("macro", {"macro"})):
            listed = monitor.get(f"/v1/fills?book={book}&date={day}")["fills"]
            assert list(map(_terms, listed)) == [_terms(one) for one in sent if one["book"] in family] != []
        books = monitor.get(f"/v1/books?date={day}")["books"]
        assert list(books) == ["firm", "equities", "macro", "hedges"]
        rows = list(csv.DictReader(monitor.get(f"/v1/daily.csv?date={day}").splitlines()))
        assert [row["book"] for row in rows] == list(books)
        for row in rows:
            book, expected = books[row["book"]], msgspec.to_builtins(self.closes[day].books[row["book"]])
            assert [book["pnl"], book["var"]] == pytest.approx(
                [float(row["pnl_actual"]), float(row["var_next"])]
            )
            assert [one["state"] for one in book["limits"]] == [one["state"] for one in expected["limits"]]


def _terms(fill):
    return [fill.get(key) for key in ("book", "id", "symbol", "quantity", "price")]
