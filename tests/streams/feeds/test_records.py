import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.events.actions.dividend import Dividend
from tailwatch.monitors.events.actions.roll import Roll
from tailwatch.monitors.events.actions.split import Split
from tailwatch.monitors.events.trades.fill import Fill
from tailwatch.monitors.events.trades.position import Position
from tests.streams.feeds.samples import Read, write

# date -u -d 2024-03-13 +%s
DAY = {"time": 1_710_288_000 * 10**9, "dated": True}
SALE = Fill(**DAY, book="eq", symbol="A", quantity=-1200, price=171.25, id="T-1")
SPLIT = Split(**DAY, symbol="A", ratio=0.05)
DIVIDEND = Dividend(**DAY, symbol="A", amount=0.24)
HELD = Position(**DAY, book="eq", symbol="A", quantity=-1200)

TABLES = {
    "signed fills": ("time,id,book,symbol,quantity,price\n2024-03-13,T-1,eq,A,-1200,171.25", [SALE]),
    "a blotter": (
        "Trade Date,Exec ID,Account,Ticker,Action,Qty,Fill Price,Note\n"
        '03/13/2024,T-1,eq,A,SELL,"1,200",$171.25',
        [SALE],
    ),
    "a German blotter": ("Datum;ID;Depot;Symbol;Side;Menge;Kurs\n13.03.2024;T-1;eq;A;S;1.200;171,25", [SALE]),
    "a side under any heading": (
        "time,id,book,symbol,Geschäft,qty,price\n2024-03-13,T-1,eq,A,Verkauf,1200,171.25",
        [SALE],
    ),
    "positions": ("date,book,symbol,quantity\n2024-03-13,eq,A,(1200)", [HELD]),
    "positions with marks": ("date,book,symbol,position,price\n2024-03-13,eq,A,-1200,171.25", [HELD]),
    "splits": ("ex-date,ticker,ratio\n2024-03-13,A,1:20", [SPLIT]),
    "splits in words": ("date,symbol,split\n2024-03-13,A,1-for-20", [SPLIT]),
    "dividends": ("date,symbol,dividend\n2024-03-13,A,0.24", [DIVIDEND]),
    "a column each": (
        "Date,Symbol,Dividends,Stock Splits\n2024-03-13,A,0,0.05\n2024-03-13,A,0.24,0",
        [SPLIT, DIVIDEND],
    ),
    "one column for all": (
        "date,symbol,action,value\n2024-03-13,A,Reverse Split,1/20\n2024-03-13,A,dividend,0.24",
        [SPLIT, DIVIDEND],
    ),
    "every type": (
        "type,time,id,book,symbol,quantity,price,old_price,ratio\nsplit,2024-03-13,,,A,,,,0.05\n"
        "roll,2024-03-13,,,CL,,71.5,70.5,\nfill,2024-03-13,T-1,eq,A,-1200,171.25,,",
        [SPLIT, Roll(**DAY, symbol="CL", price=71.5, old_price=70.5), SALE],
    ),
    "no fills today": ("time,id,book,symbol,quantity,price\n", []),
}


@pytest.mark.parametrize(("text", "expected"), TABLES.values(), ids=TABLES)
def test_fills_positions_and_actions_come_from_tables(tmp_path, text, expected):
    read = Read(write(tmp_path, text))
    assert (read.events, read.refused) == (expected, [])


def test_a_download_of_one_symbols_actions_takes_the_files_name(tmp_path):
    assert Read(write(tmp_path, "Date,Dividends\n2024-03-13,0.24", "A.csv")).events == [DIVIDEND]


def test_a_tape_of_the_markets_trades_is_prices(tmp_path):
    text = "time,symbol,type,side,quantity,price\n2024-03-13T10:00:00,A,trade,sell,5,1.5"
    assert Read(write(tmp_path, text)).prices == [("2024-03-13T10:00:00", "A", 1.5)]
    with pytest.raises(InputError, match="no `book` column"):
        Read(write(tmp_path, text, "fills.csv"))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2024-03-13,eq,A,,5,1.5", "malformed"),
        ("2024-03-13,eq,A,hold,5,1.5", "malformed"),
        ("2024-03-13,eq,A,buy,-5,1.5", "malformed"),
        ("2024-03-13,eq,A,buy,5k,1.5", "bad-number"),
        ("2024-03-13,eq,A,buy,5", "bad-number"),
        ("2024-03-13,eq,A,buy,5,000,1.5", "malformed"),
        ("today,eq,A,buy,5,1.5", "bad-time"),
    ],
)
def test_a_doubtful_fill_is_refused_and_the_rest_are_booked(tmp_path, row, reason):
    good = "2024-03-13,eq,A,buy,5,1.5"
    read = Read(write(tmp_path, "\n".join(["date,book,symbol,side,quantity,price", good, row, good])))
    assert (len(read.events), read.refused) == (2, [("X.csv:3", reason)])
    assert read.doubts == ["" if row.count(",") > 5 else "eq"]


def test_a_reverse_split_written_forwards_is_refused(tmp_path):
    read = Read(write(tmp_path, "date,symbol,type,ratio\n2024-03-13,A,reverse split,20:1"))
    assert (read.events, read.refused) == ([], [("X.csv:2", "bad-number")])
