"""The rows of an account's activity, their fees and currencies, and a table of types."""

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.desk.tables import Book, Desk
from tailwatch.monitors.events.actions.dividend import Dividend
from tailwatch.monitors.events.actions.rename import Rename
from tailwatch.monitors.events.actions.spinoff import Spinoff
from tailwatch.monitors.events.trades.cancel import Cancel
from tailwatch.monitors.events.trades.correct import Correct
from tailwatch.monitors.events.trades.fill import Fill
from tailwatch.monitors.instruments.registry import Instrument
from tests.streams.feeds.samples import Read, write
from tests.streams.feeds.test_records import DAY

DESK = Desk(books={"eq": Book(positions={"A": 1})}, instruments={"J": Instrument(currency="JPY")})
ACTIVITY = "date,account,action,symbol,quantity,price,amount\n2024-03-13,eq,Buy,A,5,2,-10\n2024-03-14,eq,"


@pytest.mark.parametrize(
    "row",
    [
        "Deposit,,,,500",
        "Wire Transfer,USD,500,,500",
        "Credit Interest,,,,1.25",
        "ADR Mgmt Fee,A,,,-0.5",
        "Qualified Dividend,A,,,25",
        "Dividend,A,100,0.25,25",
        "Reinvest Dividend,A,,,25",
        "Goodwill,,,,20",
    ],
)
def test_a_row_that_changes_no_position_is_passed_over_with_a_count(tmp_path, row):
    read = Read(write(tmp_path, ACTIVITY + row), desk=DESK)
    assert (len(read.events), read.refused, read.doubts) == (1, [], [])
    assert "rows passed over, as they change no position: 1 " in read.notices[0]


@pytest.mark.parametrize(
    "row",
    [
        "Transfer In,A,40,,",
        "Journaled Shares,A,-40,2,",
        "Stock Split,A,300,0.5,150",
        "Stock Dividend,A,3,,",
        "Dividend,A,3,,",
        "Merger,A,,,",
        "Gift,A,40,2,80",
        "Sell,A,,2,80",
        "Sell,,40,2,80",
        "",
    ],
)
def test_a_row_that_may_change_a_position_puts_its_book_in_doubt(tmp_path, row):
    read = Read(write(tmp_path, ACTIVITY + row), desk=DESK)
    assert (len(read.events), len(read.refused), read.doubts) == (1, 1, ["eq"])


def test_the_user_can_say_what_an_unknown_row_does(tmp_path):
    path = write(tmp_path, ACTIVITY + "Gift,A,40,2,80")
    assert Read(path, sell=("gift",)).trades == [(5, 2), (-40, 2)]
    read = Read(path, skip=("Gift",))
    assert (read.trades, read.doubts) == ([(5, 2)], [])


def test_a_reinvestment_buys(tmp_path):
    assert Read(write(tmp_path, ACTIVITY + "Reinvest Shares,A,0.5,2,-1")).trades == [(5, 2), (0.5, 2)]


def test_a_table_of_types_gives_a_trades_whole_life_and_every_action(tmp_path):
    text = """type,time,book,id,symbol,quantity,price,fee,date,to,ratio,amount
fill,2024-03-13,eq,T1,A,-5,2,0.5,,,,
cancel,2024-03-13,eq,T1,,,,,,,,
correct,2024-03-13,eq,T0,A,-7,3,0.25,2024-03-12,,,
rename,2024-03-13,,,A,,,,,B,,
spinoff,2024-03-13,,,B,,40,,,C,1:2,
dividend,2024-03-13,eq,,B,,,,,,,0.24"""
    read = Read(write(tmp_path, text), desk=DESK)
    assert (read.refused, read.events) == (
        [],
        [
            Rename(**DAY, symbol="A", to="B"),
            Spinoff(**DAY, symbol="B", to="C", ratio=0.5, price=40),
            Dividend(**DAY, symbol="B", amount=0.24),
            Fill(**DAY, book="eq", id="T1", symbol="A", quantity=-5, price=2, fee=0.5),
            Cancel(**DAY, book="eq", id="T1"),
            Correct(**DAY, book="eq", id="T0", symbol="A", date="2024-03-12", quantity=-7, price=3, fee=0.25),
        ],
    )


def test_cancellations_and_new_names_may_have_tables_of_their_own(tmp_path):
    cancels = write(tmp_path, "type,time,book,id\ncancel,2024-03-13,eq,T1", "a.csv")
    names = write(tmp_path, "date,old symbol,new symbol\n2024-03-13,A,B", "b.csv")
    assert Read(cancels, names).events == [
        Rename(**DAY, symbol="A", to="B"),
        Cancel(**DAY, book="eq", id="T1"),
    ]


def test_a_refused_dividend_changes_no_position_and_a_refused_split_does(tmp_path):
    read = Read(write(tmp_path, "date,symbol,type,value\n2024-03-13,A,dividend,x\n2024-03-13,A,split,x"))
    assert [(one.doubts, one.doubts_holders_of) for one in read.rejections] == [(None, ""), ("", "A")]
    assert read.doubts == [""]


@pytest.mark.parametrize(
    ("headings", "cells", "fee", "currency"),
    [
        ("Commission", "-1.5", 1.5, None),
        ("Commission,SEC Fee,Stamp duty", "(1.50),0.25,", 1.75, None),
        ("Commission,Exchange fee,Total fees", "1.5,0.25,1.75", 1.75, None),
        ("Commission,Total fees", "1.5,0.25", 1.75, None),
        ("Fee,Fee rate,Total incl. fees", "1.5,0.1,11.5", 1.5, None),
        ("Fee,Commission per share,YTD fees,Brokerage account", "1.5,0.3,80,123", 1.5, None),
        ("Fee,Proceeds less fees,Total (fees in),Anschaffungskosten", "0.5,9.5,10.5,10.5", 0.5, None),
        ("Fee,Fee Currency", "1.5,eur", 1.5, "EUR"),
        ("Fee,Fee Currency", "1.5,USD", 1.5, None),
        ("Fee (EUR)", "1.5", 1.5, "EUR"),
        ("Fee", "0.002BNB", 0.002, "BNB"),
    ],
)
def test_fees_are_costs_and_add_up(tmp_path, headings, cells, fee, currency):
    path = write(tmp_path, f"date,book,symbol,qty,price,{headings}\n2024-03-13,eq,A,5,2,{cells}")
    [fill] = Read(path, desk=DESK).events
    assert (fill.fee, fill.fee_currency) == (fee, currency)


def test_fees_in_two_currencies_stop(tmp_path):
    with pytest.raises(InputError, match="--fee"):
        Read(write(tmp_path, "date,book,symbol,qty,price,Fee (EUR),Tax (GBP)\n2024-03-13,eq,A,5,2,1,1"))


def test_a_fee_is_in_the_currency_of_its_trade(tmp_path):
    path = write(tmp_path, "date,book,symbol,qty,price,fee,ccy\n2024-03-13,eq,J,5,2000,300,JPY")
    assert Read(path, desk=DESK).events[0].fee_currency == "JPY"


@pytest.mark.parametrize(
    "text", ["qty,price,currency\n2024-03-13,eq,A,5,2,JPY", "qty,ccy\n2024-03-13,eq,J,5,USD"]
)
def test_a_currency_that_contradicts_the_desk_stops_a_feed(tmp_path, text):
    path = write(tmp_path, f"date,book,symbol,{text}")
    with pytest.raises(InputError, match=r"under \[instruments.*--currency none"):
        Read(path, desk=DESK)
    assert Read(path, desk=DESK, currency="none").events[0].quantity == 5


def test_an_option_is_not_booked_as_its_shares(tmp_path):
    text = "date,book,symbol,strike,qty,price\n2024-03-13,eq,A,,5,2\n2024-03-13,eq,A,2.5,7,0.1"
    read = Read(write(tmp_path, text), desk=DESK)
    assert (read.trades, read.doubts) == ([(5, 2)], ["eq"])


def test_only_lots_of_one_time_add_up(tmp_path):
    text = "date,book,symbol,qty\n2024-03-13,eq,A,900\n2024-03-14,eq,A,50\n2024-03-13,eq,a,100"
    assert [event.quantity for event in Read(write(tmp_path, text), desk=DESK).events] == [1000, 50]


def test_a_last_row_that_starts_like_a_total_is_still_a_trade(tmp_path):
    text = "name,symbol,date,book,qty,price\nAlpha,A,20240313,eq,5,2\n"
    text += "TotalEnergies,TTE,20240313,eq,7,60\nTotal,,,,12,"
    read = Read(write(tmp_path, text))
    assert (read.trades, read.refused) == ([(5, 2), (7, 60)], [])


STATEMENT = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 13, 2024"
Trades,Header,DataDiscriminator,Symbol,Date/Time,Quantity,T. Price,C. Price,Comm/Fee
Trades,Data,Order,A,"2024-03-13, 10:00:00",-30,2.5,9,-1
Trades,Data,Trade,A,"2024-03-13, 10:00:00",-10,2,9,-0.5
Trades,Data,Trade,A,"2024-03-13, 10:00:01",-20,2.75,9,-0.5
Trades,Data,ClosedLot,A,2023-01-05,30,1,,
Trades,SubTotal,,A,,-30,,,-1
Trades,Header,DataDiscriminator,Symbol,Quantity,Date/Time,T. Price,,Comm in USD
Trades,Data,Order,EUR.USD,"1,000","2024-03-13, 11:00:00",1.1,,-2
Dividends,Header,Currency,Date,Description,Amount
Dividends,Data,USD,2024-03-13,A Cash Dividend,25
"""


def test_a_statement_of_several_sections_gives_each_trade_once(tmp_path):
    read = Read(write(tmp_path, STATEMENT), book="eq")
    assert [(one.quantity, one.price, one.fee) for one in read.events] == [
        (-10, 2, 0.5),
        (-20, 2.75, 0.5),
        (1000, 1.1, 2),
    ]


def test_a_statement_whose_other_sections_move_positions_stops(tmp_path):
    path = write(tmp_path, f"{STATEMENT}Transfers,Header,Symbol,Qty\nTransfers,Data,A,5")
    with pytest.raises(InputError, match=r"trades, transfers.*--sheet"):
        Read(path, book="eq")
    assert len(Read(path, book="eq", sheet="Trades").trades) == 3


def test_a_list_of_dividends_in_other_words_stays_per_share(tmp_path):
    read = Read(
        write(tmp_path, "date,symbol,type,value\n2024-03-13,A,dividend,0.24\n2024-03-13,A,Final Dividend,1")
    )
    assert [event.amount for event in read.events] == [0.24, 1]


def test_a_trade_is_not_dated_by_its_settlement(tmp_path):
    read = Read(write(tmp_path, "Settle date,Booked,book,symbol,qty,price\n2024-03-15,2024-03-13,eq,A,5,2"))
    assert read.events[0].time == DAY["time"]


@pytest.mark.parametrize(
    ("row", "notice"), [("J,5,2,300", "taken to be in USD"), ("ETH-USD,5,2,0.01ETH", "not taken off")]
)
def test_a_fee_that_may_mislead_has_a_notice(tmp_path, row, notice):
    read = Read(write(tmp_path, f"date,book,symbol,qty,price,fee\n2024-03-13,eq,{row}"), desk=DESK)
    assert notice in read.notices[0]


def test_a_table_of_spin_offs_is_not_one_of_splits(tmp_path):
    read = Read(write(tmp_path, "date,symbol,child,ratio\n2024-03-13,A,B,0.5"))
    assert read.events == [Spinoff(**DAY, symbol="A", to="B", ratio=0.5)]
    with pytest.raises(InputError, match="spin-offs or mergers"):
        Read(write(tmp_path, "date,symbol,merges into,ratio\n2024-03-13,A,B,0.5"))
