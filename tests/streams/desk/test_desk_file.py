from datetime import date

import pytest

from tailwatch.models.errors import InputError
from tailwatch.streams.desk.loading import load_desk
from tailwatch.streams.feeds.files import read_history
from tests.streams.feeds.samples import prices_of, write

DESK = """\
currency = "USD"
[clock]
timezone = "America/New_York"
closures = [2024-03-01]
[model]
covariance = "dcc"
confidence = 0.99
[books.firm]
[books.equities]
parent = "firm"
positions = { AAPL = 1000, "Nestlé" = -500 }
[[limits]]
name = "one"
book = "firm"
measure = "var"
max = 25000
[[limits]]
name = "two"
book = "equities"
measure = "es"
max = 30000
"""


def load(folder, text):
    return load_desk(write(folder, text, "desk.toml"))


@pytest.mark.parametrize(
    "content",
    [
        DESK.encode("utf-8-sig"),
        DESK.replace("\n", "\r\n").encode("utf-16"),
        DESK.encode("cp1252"),
        DESK.replace("é", "e\u0301"),
        DESK.replace('"dcc"', '"DCC"').replace("USD", "usd").replace(" = ", "\xa0= "),
    ],
    ids=["mark", "utf-16", "cp1252", "accents apart", "letter case"],
)
def test_a_desk_file_reads_however_it_was_saved(tmp_path, content):
    desk = load(tmp_path, content)
    assert desk == load(tmp_path, DESK)
    assert desk.books["equities"].positions == {"AAPL": 1000, "Nestlé": -500}
    assert (desk.model.covariance, desk.clock.closures) == ("dcc", (date(2024, 3, 1),))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "confidence",
            "confidense",
            ":7: model.confidense: there is no such key; did you mean 'confidence'?",
        ),
        ("[model]", "[modle]", ":5: modle: there is no such key; did you mean 'model'?"),
        ('"dcc"', '"dccc"', ":6: model.covariance: 'dccc' is not a choice; did you mean 'dcc'?"),
        ("0.99", "99", ":7: model.confidence: must be a number < 1.0, not 99"),
        ("30000", '"30k"', ":21: limits[1].max: must be a number, not '30k'"),
        ("30000", "nan", ":21: limits[1].max: must be a finite number, not nan"),
        ("30000", "30,000", "write a number plainly"),
        (
            'book = "equities"',
            'book = "equity"',
            ":19: limits[1].book: there is no book 'equity'; did you mean",
        ),
        ('name = "two"\n', "", ":17: limits[1]: the key 'name' is missing"),
        ("AAPL = 1000", 'AAPL = "many"', ":11: books.equities.positions.AAPL: must be a number, not 'many'"),
        ("AAPL", "BRK.B", 'needs quotes, as in "BRK.B"'),
        ("AAPL", "CL=F", 'as in "CL=F"'),
        ('"USD"', "“USD”", "use straight quotes"),
        ('"USD"', "USD", "put text in quotes"),
        ('"USD"', '"US $"', ":1: currency: 'US $' is not a currency"),
        ("[clock]", 'history = ["desk.tom"]\n[clock]', ":2: history[0]: there is no file"),
        (
            "[clock]",
            '[files."a.csv"]\ntimezone = "Europe/Londn"\n[clock]',
            ":3: files.a.csv.timezone: there is no",
        ),
    ],
)
def test_a_fault_is_one_message_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError) as error:
        load(tmp_path, DESK.replace(old, new))
    assert str(error.value).startswith(f"{tmp_path / 'desk.toml'}:")
    assert message in str(error.value)


def test_history_is_found_beside_the_desk_file_and_read_as_it_says(tmp_path):
    (tmp_path / "data [old]").mkdir()
    for symbol in "AB":
        write(tmp_path / "data [old]", "date,close\n01/02/2024,1.5", f"{symbol}.csv")
    text = f'history = "data [old]/*.csv"\n{DESK}'
    with pytest.raises(InputError, match=r'under \[files."A.csv"\]'):
        list(read_history(load(tmp_path, text)))
    [event] = read_history(load(tmp_path, f'{text}[files."*"]\ndates = "dmy"'))
    assert prices_of(event) == [("2024-02-01", "A", 1.5), ("2024-02-01", "B", 1.5)]


@pytest.mark.parametrize(
    "table",
    [
        "book,symbol,quantity\nfirm,IBM,1200\nequities,MSFT,-5.5",
        'Positions at the close\n\nTicker,Portfolio,Qty,Price\nIBM,FIRM,"1,000",1\n'
        "IBM,firm,200,1\nMSFT,equities,(5.5),1\nTotal,,1194.5,",
        "Depot;Symbol;Side;Bestand\nfirm;IBM;Long;1.200\nequities;MSFT;Short;5,5".encode("utf-16"),
        "firm,IBM,1200\nequities,MSFT,-5.5",
    ],
    ids=["plain", "a report with lots", "German", "no header"],
)
def test_positions_come_from_a_table(tmp_path, table):
    write(tmp_path, table, "held.csv")
    books = load(tmp_path, f'positions = "held.csv"\n{DESK}').books
    assert books["firm"].positions == {"IBM": 1200}
    assert books["equities"].positions == {"AAPL": 1000, "Nestlé": -500, "MSFT": -5.5}


def test_a_book_may_name_a_table_of_its_own(tmp_path):
    write(tmp_path, "symbol,quantity\nIBM,7\n7203,100", "held.csv")
    desk = load(tmp_path, DESK.replace("[books.firm]", '[books.firm]\npositions = "held.csv"'))
    assert desk.books["firm"].positions == {"IBM": 7, "7203": 100}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("book,symbol,quantity\nfirm,IBM,5\nfirm,MSFT,lots", "held.csv:3: the quantity 'lots'"),
        ("book,symbol,quantity\nfirm,IBM,5\nfirm,MSFT,", "held.csv:3: the quantity ''"),
        ("book,symbol,quantity\nfirm,IBM,5\nfirm,MSFT,1,000", "held.csv:3: the row has 4 cells"),
        ("book,symbol,quantity\nequitys,IBM,5", "held.csv:2: the desk has no book 'equitys'; did you mean"),
        ("book,symbol,weight\nfirm,IBM,0.5", "no `quantity` column"),
        ("book;symbol;quantity\nfirm;IBM;1.000", "--decimal"),
        ("book,symbol,quantity\nequities,aapl,5", "a second position in AAPL"),
        ("date,book,symbol,quantity\n2024-03-13,firm,IBM,5\n2024-03-14,firm,IBM,5", "several dates"),
        ("book,symbol,quantity\n", "holds no position"),
    ],
)
def test_no_position_is_ever_dropped_or_guessed(tmp_path, table, message):
    write(tmp_path, table, "held.csv")
    with pytest.raises(InputError, match=message):
        load(tmp_path, f'positions = "held.csv"\n{DESK}')
