"""A broker's statement of what is held."""

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.desk.tables import Desk, Reading
from tailwatch.streams.desk.loading import load_desk
from tailwatch.streams.feeds.names import Spellings
from tailwatch.streams.feeds.positions import read_statement
from tests.streams.feeds.samples import write


def held(folder, text, own="eq", notices=None, **reading):
    path = write(folder, text)
    found = read_statement(path, Reading(**reading), ["eq", "macro"], Spellings(["A", "SUM"]), own, Desk())
    if notices is not None:
        notices += found.notices
    return found.holdings


def test_cash_and_totals_are_passed_over_wherever_they_stand(tmp_path):
    text = (
        "Symbol,Description,Qty\nA,Alpha,5\nSubtotal,,5\n,Cash balance,120\nXYZXX**,,--\nB,Beta,-2\nTotal,,3"
    )
    notices = []
    assert held(tmp_path, text, notices=notices) == {"eq": {"A": 5, "B": -2}}
    assert "1 of totals, 2 of cash" in notices[-1]


@pytest.mark.parametrize(
    ("text", "last"),
    [("symbol,qty\nA,5\nSUM,7", "SUM"), ("Product,Symbol,Qty\nAlpha,A,5\nTotalEnergies SE,TTE,7", "TTE")],
)
def test_a_last_holding_that_starts_like_a_total_is_kept(tmp_path, text, last):
    assert held(tmp_path, text) == {"eq": {"A": 5, last: 7}}


def test_one_account_number_is_the_book_that_was_asked_for(tmp_path):
    assert held(tmp_path, "Account,Symbol,Qty\nU123,A,5") == {"eq": {"A": 5}}
    assert held(tmp_path, "Account,Symbol,Qty\nmacro,A,5") == {}
    with pytest.raises(InputError, match="no book 'U123'"):
        held(tmp_path, "Account,Symbol,Qty\nU123,A,5\nU124,A,6")
    assert held(tmp_path, "Account,Symbol,Qty\nU123,A,5\nU124,A,6", None, book="eq") == {"eq": {"A": 11}}


def test_a_short_position_in_unknown_words_stops(tmp_path):
    text = "symbol,qty,side\nA,5,lang\nB,7,kurz"
    with pytest.raises(InputError, match="--sell"):
        held(tmp_path, text)
    assert held(tmp_path, text, buy=("lang",), sell=("kurz",)) == {"eq": {"A": 5, "B": -7}}


@pytest.mark.parametrize(
    "text",
    [
        "symbol,position,qty\nA,Long,5\nB,Short,7",
        "symbol,long,short\nA,5,\nB,,7",
        "symbol,L/S,qty\nA,L,5\nB,S,7",
    ],
)
def test_a_short_position_is_negative_however_it_is_marked(tmp_path, text):
    assert held(tmp_path, text) == {"eq": {"A": 5, "B": -7}}


def desk_with(folder, table, more=""):
    write(folder, table, "held.csv")
    return load_desk(write(folder, f'positions = "held.csv"\n[books.eq]\n{more}', "desk.toml"))


def test_the_desk_file_names_the_columns(tmp_path):
    named = '[files."held.csv"]\nbook = "Salkku"\nsymbol = "Tunnus"\nquantity = 3\ncurrency = "Valuutta"'
    desk = desk_with(tmp_path, "Salkku,Tunnus,Kpl,Valuutta\neq,A,5,EUR", named)
    assert (desk.books["eq"].positions, desk.instruments["A"].currency) == ({"A": 5}, "EUR")


def test_a_tables_currency_completes_what_the_desk_file_declares(tmp_path):
    declared = '[instruments.F]\nkind = "future"\nmultiplier = 25\n[instruments.USDJPY]\nkind = "fx"'
    desk = desk_with(tmp_path, "book,symbol,qty,ccy\neq,F,5,EUR\neq,A,5,usd\neq,USDJPY,9,USD", declared)
    assert (desk.instruments["F"].currency, desk.instruments["F"].multiplier) == ("EUR", 25)
    assert "A" not in desk.instruments


@pytest.mark.parametrize(
    ("rows", "declared"),
    [("eq,A,5,JPY", '[instruments.A]\ncurrency = "EUR"'), ("eq,A,5,JPY\neq,A,5,USD", ""), ("eq,A,5,GBp", "")],
)
def test_a_currency_that_cannot_be_honoured_stops(tmp_path, rows, declared):
    with pytest.raises(InputError, match=r'under \[instruments."A"\]'):
        desk_with(tmp_path, f"book,symbol,qty,currency\n{rows}", declared)


def test_a_balance_in_the_desks_currency_is_cash_and_a_fund_of_that_name_is_not(tmp_path):
    assert held(tmp_path, "symbol,qty\nA,5\nUSD,900") == {"eq": {"A": 5}}
    assert held(tmp_path, "symbol,qty,price\nA,5,2\nUSD,900,1.00") == {"eq": {"A": 5}}
    assert held(tmp_path, "symbol,qty,price\nA,5,2\nUSD,900,61.5") == {"eq": {"A": 5, "USD": 900}}


@pytest.mark.parametrize(
    "heading", ["Date", "Report Date", "As of", "Position Date", "Valuation Date", "Time"]
)
@pytest.mark.parametrize("day", ["2024-03-1{}", "2024031{}", "Mar 1{} 2024", "2024-03-1{} 16:00"])
def test_positions_of_several_dates_are_not_added_up(tmp_path, heading, day):
    text = f"{heading},symbol,qty\n{day.format(3)},A,5\n{{}},A,5"
    assert held(tmp_path, text.format(day.format(3))) == {"eq": {"A": 10}}
    with pytest.raises(InputError, match="several dates"):
        held(tmp_path, text.format(day.format(4)))


def test_lots_of_several_trade_dates_are_added_up(tmp_path):
    text = "Trade Date,Report Date,symbol,qty\n2024-03-01,2024-03-13,A,5\n2024-03-04,2024-03-13,A,5"
    assert held(tmp_path, text) == {"eq": {"A": 10}}
