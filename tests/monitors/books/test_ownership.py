"""Whoever is not the owner of an array can see it and cannot change it."""

from operator import attrgetter

import pytest

from tests.monitors.desks import Run, desk, history, ticks

SHOWN = """
market.quotes books.securities.records books.securities.unit books.ledger.own books.ledger.quantities
books.ledger.opening books.ledger.calibrated_on books.ledger.locked_pnl books.ledger.banked
books.ledger.fees books.ledger.owed books.ledger.locked_by_position books.securities.conversions
books.locked_hypothetical tree.within models.factors models.opening_exposures limits.records limits.starts
totals.books totals.sums totals.watched
"""


@pytest.fixture(scope="module")
def firm():
    limits = [{"name": "loss", "book": "main", "measure": "loss", "max": 1}]
    declared = desk(books={"main": {"positions": {"A": 1}}}, limits=limits)
    return Run(declared, history({"A": 100}))(ticks(("10:00", "A", 101))).engine._firm


@pytest.mark.parametrize("path", SHOWN.split())
def test_an_owners_array_cannot_be_written(firm, path):
    array = attrgetter(path)(firm)
    with pytest.raises(ValueError, match="read-only"):
        array[...] = array


def test_nor_can_it_be_replaced(firm):
    with pytest.raises(AttributeError, match="only Market changes its quotes"):
        firm.market.quotes = firm.market.quotes.copy()
