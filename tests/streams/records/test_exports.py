"""Each sample has our own figures, in the layout of a broker's or an exchange's export."""

from pathlib import Path

import pytest

from tailwatch.models.errors import InputError
from tests.streams.feeds.samples import Read, write

EXPORTS = Path(__file__).parents[2] / "cases" / "exports"

FILLS = {
    "avanza": [("XX0000000001", 40, 50.5, 39, "SEK"), ("XX0000000001", -10, 52.25, 39, "SEK")],
    "coinbase": [("AAA-EUR", 0.5, 200, 0.4, "EUR"), ("AAA-EUR", -0.25, 210, 0.21, "EUR")],
    "kraken": [*[("AAAUSD", 0.5, 200, 0.16, None)] * 2, ("AAAUSD", -0.25, 210, 0.1365, None)],
    "robinhood": [("AAA", 40, 50, 0, None), ("AAA", -10, 52, 0, None)],
    "swissquote": [*[("AAA", 20, 50, 8, "USD")] * 2, ("AAA", -10, 52, 5.5, "USD")],
    "tastytrade": [
        ("AAA", 40, 50, 0.5, "USD"),
        ("AAA", -10, 52, 0.25, "USD"),
        ("AAA   240419C00055000", -2, 1.4, 2.25, "USD"),
    ],
    "webull": [("AAA", 40, 50, 0, None), ("AAA", -10, 52, 0, None), ("BBB", -15, 20.15, 0, None)],
}
DOUBTS = {"robinhood": ["eq"]}
"""Its option has the symbol of the shares."""


@pytest.mark.parametrize("name", FILLS)
def test_an_export_needs_only_its_book(name):
    read = Read(EXPORTS / f"{name}.csv", book="eq")
    assert [(one.symbol, one.quantity, one.price, one.fee, one.fee_currency) for one in read.events] == FILLS[
        name
    ]
    assert read.doubts == DOUBTS.get(name, [])
    ids = [fill.id for fill in read.events if fill.id]
    assert len(set(ids)) == len(ids)


def test_a_log_of_orders_in_its_own_words_stops_until_they_are_explained():
    path = EXPORTS / "investimental.csv"
    with pytest.raises(InputError, match="'Status' may say which rows were executed"):
        Read(path, book="eq")
    assert Read(path, book="eq", status="none", skip=("Active",)).trades == [(40, 50)]


def test_a_price_that_is_truly_negative_keeps_its_sign(tmp_path):
    text = "date,book,symbol,side,qty,price,net amount\n2020-04-20,eq,CL,buy,10,-37.5,375"
    assert Read(write(tmp_path, text)).trades == [(10, -37.5)]
