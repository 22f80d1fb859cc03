from datetime import UTC

import pytest

from tailwatch.models.errors import InputError
from tailwatch.streams.wire import codec
from tests.streams.feeds.samples import Read, write

BARS = "date,close,adj close\n2024-03-13,100,{}\n2024-03-14,98,98"
DIVIDEND = '{{"type": "dividend", "time": "{}", "symbol": "{}", "amount": 2}}'


def read(folder, adjusted, date, symbol="A", **reading):
    bars = write(folder, BARS.format(adjusted), "A.csv")
    return Read(bars, write(folder, DIVIDEND.format(date, symbol), "actions.jsonl"), **reading)


def test_an_action_among_adjusted_closes_stops_unless_the_column_is_named(tmp_path):
    with pytest.raises(InputError, match=r"dividend of 2024-03-14 in actions\.jsonl would count twice"):
        read(tmp_path, 98, "2024-03-14")
    assert read(tmp_path, 98, "2024-03-14", column="close").prices[0][2] == 100


@pytest.mark.parametrize(
    "terms", [(100, "2024-03-14"), (98, "2024-03-13"), (98, "2024-03-15"), (98, "2024-03-14", "B")]
)
def test_an_action_that_the_closes_do_not_allow_for_is_given(tmp_path, terms):
    assert len(read(tmp_path, *terms).events) == 3


@pytest.mark.parametrize(
    ("header", "column", "adjusted"),
    [
        ("close,adj close", None, ("A",)),
        ("close,adj close", "adj close", ("A",)),
        ("close,adj close", "close", ()),
        ("open,Close (split-adjusted)", None, ("A",)),
        ("open,Close (unadjusted)", None, ()),
        ("A.Close,B.Adjusted", None, ("B",)),
        ("A,ADJ", None, ()),
    ],
)
def test_a_heading_says_which_closes_are_adjusted(tmp_path, header, column, adjusted):
    [row] = Read(write(tmp_path, f"date,{header}\n2024-03-13,1.5,1.5", "A.csv"), column=column).events
    assert row.adjusted == adjusted


def test_the_mark_survives_a_merge_and_json_and_is_one_tuple_for_all_days(tmp_path):
    raw = write(tmp_path, "date,close\n2024-03-13,7.5\n2024-03-15,7.5", "B.csv")
    rows = Read(write(tmp_path, BARS.format(100), "A.csv"), raw).events
    assert [row.adjusted for row in rows] == [("A",), ("A",), ()]
    assert rows[0].adjusted is rows[1].adjusted
    body = b"".join(map(codec.encode, rows))
    assert codec.decode(body, UTC) == Read(write(tmp_path, body, "x.jsonl")).events == rows
