"""What a table is taken for, and the settings that say so."""

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.desk.tables import Book, Desk, Reading
from tests.cli.running import run
from tests.streams.feeds.samples import Read, write

DESK = Desk(books={"eq": Book(positions={"A": 1}), "macro": Book()})
TAPE = "time,symbol,side,qty,price\n2024-03-13 10:00,A,sell,5,2"
CLOSES = "date,A\n2024-03-13,2.5"


def kinds(read):
    return [type(event).__name__ for event in read.events]


@pytest.mark.parametrize(
    "text",
    [
        TAPE,
        "id,price,qty,quote_qty,time,is_buyer_maker\n1,2,5,10,1710340200250,true",
        "time,symbol,price,amount\n2024-03-13 10:00,A,2,-5",
        "date,BOOK,FEE,SIZE,TAX\n2024-03-13,1.5,2.5,3.5,4.5",
        "date,symbol,close,shares\n2024-03-13,A,2,5000",
        "date,desk,symbol,price\n2024-03-13,eq,A,2",
    ],
)
def test_the_markets_tables_stay_prices(tmp_path, text):
    assert kinds(Read(write(tmp_path, text), desk=DESK)) in (["Ticks"], ["Prices"])


@pytest.mark.parametrize(
    "text",
    [
        "time,symbol,side,qty,price,fee\n2024-03-13 10:00,A,sell,5,2,0",
        "time,symbol,side,amount,price,commission\n2024-03-13 10:00,A,sell,5,2,0",
        "time,symbol,qty,price,commission\n2024-03-13 10:00,A,-5,2,0",
        "time,symbol,side,qty,price\n2024-03-13 10:00,A,SLD,5,2",
        "date,symbol,side,qty,price\n2024-03-13,A,sell,5,2",
        "date,symbol,qty,price\n2024-03-13,A,-5,2",
        "time,symbol,side,qty,filled,price,status\n2024-03-13 10:00,A,sell,9,5,2,Cancelled",
    ],
)
def test_own_trades_with_no_book_stop_until_it_is_given(tmp_path, text):
    path = write(tmp_path, text)
    with pytest.raises(InputError, match="--book NAME"):
        Read(path, desk=DESK)
    [fill] = Read(path, desk=DESK, book="eq").events
    assert (fill.book, fill.symbol, fill.quantity, fill.price) == ("eq", "A", -5, 2)
    assert len(Read(path, desk=DESK, kind="prices").prices) == 1


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("date,book,symbol,qty,close\n2024-03-13,eq,A,5,2", "--kind fills or --kind positions"),
        ("date,book,symbol,qty,price,market value\n2024-03-13,eq,A,5,2,10", "--kind fills"),
        ("date,book,symbol,qty,position,price\n2024-03-13,eq,A,5,9,2", "--kind fills"),
        ("date,book,symbol,qty,avg price\n2024-03-13,eq,A,5,2", "--kind fills"),
        ("date,book,symbol,qty,my price\n2024-03-13,eq,A,5,2", "--column"),
        ("date,book,symbol,side,qty,limit price\n2024-03-13,eq,A,buy,5,2", "--column"),
        ("date,book,symbol,side,qty,close\n2024-03-13,eq,A,buy,5,2", "--column"),
        ("date,book,symbol,side,price\n2024-03-13,eq,A,buy,2", "--quantity"),
        ("date,book,symbol,side,amount,price\n2024-03-13,eq,A,buy,$10,2", "--quantity"),
        ("date,book,symbol,side,Kpl,amount,price\n2024-03-13,eq,A,buy,5,10,2", "--quantity"),
        ("date,book,side,qty,price\n2024-03-13,eq,buy,5,2", "--symbol"),
        (
            "open time,book,symbol,type,size,price,close time\n2024-03-13,eq,A,buy,5,2,2024-03-14",
            "one trade a row",
        ),
        ("2024-03-13,eq,A,buy,500,2.5", "--"),
    ],
)
def test_a_table_that_leaves_something_open_names_the_setting(tmp_path, text, setting):
    with pytest.raises(InputError, match=setting):
        Read(write(tmp_path, text), desk=DESK)


def test_the_kind_can_be_stated(tmp_path):
    path = write(tmp_path, "date,book,symbol,qty,position,price\n2024-03-13,eq,A,5,9,2")
    assert Read(path, kind="fills").trades == [(5, 2)]
    assert [event.quantity for event in Read(path, kind="positions").events] == [9]


def test_marks_beside_unrealised_gains_are_positions(tmp_path):
    text = "date,book,symbol,qty,price,Unrealized P/L\n2024-03-13,eq,A,5,2,1"
    assert kinds(Read(write(tmp_path, text))) == ["Position"]


def test_flags_name_every_column_and_pass_by_the_prices(tmp_path):
    text = "c1,c2,c3,c4,c5,c6,c7,c8,c9,c10\n2024-03-01,2024-03-13,eq,A,out,5,2,T1,0.5,0.25"
    paths = write(tmp_path, CLOSES, "closes.csv"), write(tmp_path, text)
    named = {"book": "c3", "symbol": "c4", "side": "c5", "quantity": "c6", "column": "c7", "id": "c8"}
    read = Read(*paths, desk=DESK, **named, time=("c2",), fee=("c9", "c10"), sell=("out",))
    fill = read.events[0]
    assert (fill.book, fill.symbol, fill.quantity, fill.price, fill.id, fill.fee) == (
        "eq",
        "A",
        -5,
        2,
        "T1",
        0.75,
    )
    assert (fill.as_json()["time"], read.prices) == ("2024-03-13", [("2024-03-13", "A", 2.5)])


def test_columns_without_headings_are_named_by_number(tmp_path):
    path = write(tmp_path, "2024-03-13,eq,A,sell,500,2.5")
    assert Read(path, book="2", symbol="3", quantity="5", column="6").trades == [(-500, 2.5)]


def test_a_misspelt_column_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no column 'Comission' for `fee`; did you mean 'commission'"):
        Read(
            write(tmp_path, "date,book,symbol,qty,price,commission\n2024-03-13,eq,A,5,2,1"),
            fee=("Comission",),
        )


def test_a_price_column_that_is_named_for_all_files_does_not_price_the_fills(tmp_path):
    bars = write(tmp_path, "date,Close,Adj Close\n2024-03-13,2.5,2.4", "A.csv")
    fills = write(tmp_path, "date,book,symbol,qty,price,close\n2024-03-13,eq,A,5,2,2.5")
    for column in ("Close", "2"):
        read = Read(bars, fills, column=column)
        assert (read.trades, read.prices) == ([(5, 2)], [("2024-03-13", "A", 2.5)])


def test_a_book_given_for_all_files_replaces_an_account_number_but_not_the_desks_books(tmp_path):
    ours = write(tmp_path, "date,book,symbol,qty,price\n2024-03-13,macro,A,5,2", "ours.csv")
    theirs = write(tmp_path, "date,account,symbol,qty,price\n2024-03-14,U123,A,5,2", "theirs.csv")
    assert [fill.book for fill in Read(ours, theirs, desk=DESK, book="eq").events] == ["macro", "eq"]
    with pytest.raises(InputError, match="names the desk's books"):
        Read(ours, desk=DESK, book="eq")


def test_a_book_given_for_all_files_never_claims_the_markets_trades(tmp_path):
    tape, closes = write(tmp_path, TAPE, "tape.csv"), write(tmp_path, CLOSES, "closes.csv")
    own = write(tmp_path, "date,symbol,qty,price,fee\n2024-03-13,A,7,2,1", "own.csv")
    assert Read(closes, tape, desk=DESK, book="eq").trades == [(-5, 2)]
    with pytest.raises(InputError, match=r"tape.csv: .* may hold the market's trades"):
        Read(tape, own, desk=DESK, book="eq")
    desk = Desk(books=DESK.books, files={"tape.csv": Reading(kind="prices")})
    assert Read(tape, own, desk=desk, book="eq").trades == [(7, 2)]


def test_symbol_names_a_column_of_a_price_table_unless_that_holds_the_prices(tmp_path):
    path = write(tmp_path, "date,name,epic,close\n2024-03-13,Alpha plc,A,2.5")
    assert Read(path, symbol="epic").prices == [("2024-03-13", "A", 2.5)]
    assert Read(write(tmp_path, CLOSES), symbol="A").prices == [("2024-03-13", "A", 2.5)]


def test_inspect_says_what_it_decided_and_what_it_left(tmp_path):
    path = write(tmp_path, "date,book,symbol,qty,TradePrice,ClosePrice,Note\n2024-03-13,eq,A,5,2,3,x")
    printed = run("inspect", path).output
    assert "fills, with" in printed and "price from 'TradePrice'" in printed
    assert "Columns not used: ClosePrice, Note" in printed


@pytest.mark.parametrize("command", ["stress", "compare"])
def test_a_command_with_a_book_of_its_own_has_another_flag_for_the_files(command):
    printed = run(command, "--help").output
    assert (printed.count("  --book "), printed.count("  --feed-book ")) == (1, 1)
