import json
from datetime import UTC

import pytest

from tailwatch.monitors.events.base import Timed
from tailwatch.monitors.events.registry import EVENTS
from tailwatch.streams.live.frames import pack
from tailwatch.streams.live.permissions import right_to_send, sent_by, without_sign_offs
from tailwatch.streams.roles import Forbidden, Sender, roles_with
from tailwatch.streams.wire.codec import decode
from tests.streams.trading import lines, trading_days

FEED, RISK = Sender("prices", "feed"), Sender("head-of-risk", "risk")
TICK = {"time": "2024-03-04T10:00:00Z", "symbol": "A", "price": 1}
ACK = {"type": "ack", "time": "2024-03-04T10:00:00Z", "rule": "loss", "by": "typed", "reason": "seen"}


def test_a_new_type_is_the_feeds_or_if_it_is_signed_risks(monkeypatch):
    class Flatten(Timed, frozen=True, kw_only=True, tag="flatten"):
        book: str

    class Waive(Timed, frozen=True, kw_only=True, tag="waive"):
        by: str = ""

    monkeypatch.setitem(EVENTS, "flatten", Flatten)
    monkeypatch.setitem(EVENTS, "waive", Waive)
    assert roles_with([right_to_send("flatten")]) == ["feed", "admin"]
    assert roles_with([right_to_send("waive")]) == ["risk", "admin"]


def test_a_feeds_body_is_read_as_it_is_without_a_token():
    body = lines(trading_days(1)) + b'rubbish\n{"type": "fill", "book": "macro"}\n{"symbol": "A"}\n'
    assert pack(sent_by(FEED, body, UTC)) == pack(decode(body, UTC))


@pytest.mark.parametrize(
    "body",
    [
        json.dumps(ACK | {"type": "ACK"}).encode(),
        json.dumps(ACK).replace("type", "\\u0074ype").encode(),
        json.dumps(ACK).encode("utf-16"),
        json.dumps(ACK | TICK).encode(),
        lines([*[TICK] * 40, ACK | TICK, *[TICK] * 40]),
        b'{"type": "tick", ' + json.dumps(ACK | TICK).encode()[1:],
    ],
    ids=range(6),
)
def test_a_sign_off_is_known_however_it_is_written(body):
    with pytest.raises(Forbidden, match="the event 'ack' needs the role risk or admin") as refusal:
        sent_by(FEED, body, UTC)
    assert refusal.value.doubts is None


@pytest.mark.parametrize("by", [None, "", " ", 7, ["a"], "x" * 3000])
def test_whatever_stands_in_by_gives_way_to_the_name(by):
    (event,) = sent_by(RISK, json.dumps(ACK | {"by": by}).encode(), UTC)
    assert (event.by, event.reason) == ("head-of-risk", "seen")


def test_a_sign_off_without_a_name_is_refused_for_its_real_fault():
    (rejection,) = sent_by(RISK, json.dumps(ACK | {"by": None, "reason": None}).encode(), UTC)
    assert "`reason`" in rejection.message


def test_a_topics_sign_off_becomes_a_refusal_in_its_place():
    items = without_sign_offs(decode(lines([TICK, TICK, ACK, TICK]), UTC), lambda place: f"topic@{place}")
    assert (len(items[0]), len(items[2])) == (2, 1)
    assert (items[1].reason, items[1].source, items[1].doubts) == ("forbidden", "topic@2", None)
