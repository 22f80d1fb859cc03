"""Each sample is our own, in the manner of an exchange's or a terminal's export."""

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.desk.tables import Book, Desk
from tests.streams.feeds.samples import Read, write

NEWER = (
    "TradDt,BizDt,Sgmt,ISIN,TckrSymb,SctySrs,XpryDt,StrkPric,OpnPric,ClsPric,LastPric,PrvsClsgPric\n"
    "2024-07-08,2024-07-08,CM,INE01,AAA,EQ,,,1,252.5,2,3\n2024-07-08,2024-07-08,CM,INE02,AAA,N1,,,1,10420,2,3"
)
EXPIRIES = "date,symbol,expiry,close\n2024-03-01,F,2024-06-21,100.5\n2024-03-01,F,2024-09-20,100.75"

TABLES = {
    "the newer layout": (NEWER, [("AAA", 252.5), ("AAA.N1", 10420)]),
    "a bond on a day without its share": (
        "SYMBOL,SERIES,DATE,CLOSE\nAAA,N1,2024-03-01,10420\nBBB,EQ,2024-03-01,40.5\nCCC,SM,2024-03-01,7.5",
        [("AAA.N1", 10420), ("BBB", 40.5), ("CCC", 7.5)],
    ),
    "a share that changes its series": (
        "SYMBOL,SERIES,DATE,CLOSE\nAAA,EQ,2024-03-01,40.5\nAAA,BE,2024-03-04,41.5",
        [("AAA", 40.5), ("AAA", 41.5)],
    ),
    "two series of shares on one day": (
        "SYMBOL,SERIES,DATE,CLOSE\nAAA,EQ,2024-03-01,40.5\nAAA,BE,2024-03-01,41.5",
        [("AAA", 40.5), ("AAA.BE", 41.5)],
    ),
    "another exchange's groups": (
        "TradDt,TckrSymb,SctySrs,ClsPric\n2024-07-08,AAA,A,40.5\n2024-07-08,BBB,XT,7.5",
        [("AAA", 40.5), ("BBB", 7.5)],
    ),
    "one company's history": (
        "Date,series,close\n2024-03-01,eq,40.5\n2024-03-01,N1,1040.5",
        [("X", 40.5), ("X.N1", 1040.5)],
    ),
    "expiries": (EXPIRIES, [("F.2024-06-21", 100.5), ("F.2024-09-20", 100.75)]),
    "a future that rolls": (EXPIRIES.replace("01,F,2024-09", "04,F,2024-09"), [("F", 100.5), ("F", 100.75)]),
    "two companies with one ticker": (
        "date,symbol,exchange,close\n2024-03-01,A,LSE,410.5\n2024-03-01,A,NYSE,20.5\n2024-03-01,B,LSE,7.5",
        [("A.LSE", 410.5), ("A.NYSE", 20.5), ("B", 7.5)],
    ),
    "tickers above their blocks": (
        "ticker,date,close\nA,2024-03-01,1.5\n,2024-03-04,1.75\nB,2024-03-01,20.5\n,2024-03-04,21",
        [("A", 1.5), ("B", 20.5), ("A", 1.75), ("B", 21)],
    ),
    "notes among the columns": (
        ",start date,2024-03-01,date,close\nA,end date,2024-03-04,2024-03-01,1.5\n,,,2024-03-04,1.75",
        [("A", 1.5), ("A", 1.75)],
    ),
    "a title with a date is no header": (
        "Date,2024-03-04,Account,main\ndate,close\n2024-03-01,1.5",
        [("X", 1.5)],
    ),
    "notes on short rows, under a title": (
        "Prices,of A\n,date,close,start date,2024-03-01\nA,2024-03-01,1.5,end date,2024-03-05\n"
        ",2024-03-04,1.75\n,2024-03-05,2",
        [("A", 1.5), ("A", 1.75), ("A", 2)],
    ),
}


def named(read):
    return [(symbol, price) for _, symbol, price in read.prices]


def holding(symbol):
    return Desk(books={"b": Book(positions={symbol: 1})})


@pytest.mark.parametrize(("text", "expected"), TABLES.values(), ids=TABLES)
def test_each_row_goes_to_its_own_instrument(tmp_path, text, expected):
    read = Read(write(tmp_path, text))
    assert (named(read), read.refused) == (expected, [])


def test_a_desk_that_holds_a_symbol_of_several_instruments_must_say_which(tmp_path):
    path = write(tmp_path, EXPIRIES)
    with pytest.raises(InputError, match=r"differ in 'expiry'.* F\.2024-06-21"):
        Read(path, desk=holding("F"))
    assert ("F.2024-06-21", 100.5) in named(Read(path, desk=holding("F.2024-06-21")))


def test_of_two_columns_of_symbols_the_one_that_the_desk_uses_counts(tmp_path):
    assert ("INE01", 252.5) in named(Read(write(tmp_path, NEWER), desk=holding("INE01")))


def test_a_faulty_row_still_starts_its_block(tmp_path):
    text = "ticker,date,close\nA,2024-03-01,1.5\n,2024-03-04,1.75\nB,2024-03-01\n,2024-03-04,21"
    assert named(Read(write(tmp_path, text)))[-1] == ("B", 21)


@pytest.mark.parametrize("cells", [("NSE,100.5", "BSE,100.75"), ("NSE,100.5", "NSE,2010.5")])
def test_two_closes_that_nothing_tells_apart_give_a_notice(tmp_path, cells):
    read = Read(
        write(tmp_path, "date,symbol,exchange,close\n2024-03-01,A,{}\n2024-03-01,A,{}".format(*cells))
    )
    assert read.refused == [("X.csv:2", "duplicate")]
    assert "line 3 counts and line 2 does not" in read.notices[0]


@pytest.mark.parametrize("clock", ["", " 16:00"])
@pytest.mark.parametrize("step", [1, -1])
def test_two_files_that_disagree_are_both_named_once(tmp_path, clock, step):
    text = f"date,A,B\n2024-03-01{clock},{{0}},7\n2024-03-04{clock},{{0}},7"
    paths = [write(tmp_path, text.format(price), name) for name, price in (("a.csv", 1.5), ("b.csv", 2.5))]
    first, second = paths = paths[::step]
    [notice] = Read(*paths).notices
    assert f"{first.name} and {second.name} give different prices" in notice
    assert f"that of {second.name} counts" in notice
    assert Read(first, write(tmp_path, first.read_text(), "copy.csv")).notices == []
