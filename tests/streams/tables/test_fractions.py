import pytest

from tailwatch.models.errors import InputError
from tests.streams.feeds.samples import Read, write

FILLS = "time,book,symbol,quantity,price\n2024-03-04 10:00,b,ZN,1'000,{}\n2024-03-04 10:01,b,A,5,180.25"


def column(folder, cells):
    rows = (f"{1_710_340_200 + at};{cell}" for at, cell in enumerate(cells))
    return write(folder, "\n".join(["time;price", *rows]))


def prices(read):
    return [price for *_, price in read.prices]


@pytest.mark.parametrize(
    "ticks",
    [
        {"109'315": 31.5, "109'002": 0.25, "109'107": 10.75, "109'160": 16, "109’08": 8},
        {"109-31": 31, "109-31+": 31.5, "109-315": 31.5, "109'31.5": 31.5, "109'31'5": 31.5},
        {"109-31¼": 31.25, "109-31 3/4": 31.75, "109-04,25": 4.25, "109": 0},
        {"109'011": 1.125, "109'013": 1.375, "109'015": 1.5, "109'016": 1.625, "109'018": 1.875},
        {"109-011": 1.125, "109-01+": 1.5, "109-015": 1.625, "109-016": 1.75, "109-017": 1.875},
        {"109-012": 1.25, "109-014": 1.5, "109-016": 1.75},
    ],
    ids=["quarters", "spellings", "fractions", "futures' eighths", "cash eighths", "cash quarters"],
)
def test_32nds_are_read_only_when_the_setting_says_so(tmp_path, ticks):
    path = column(tmp_path, ticks)
    assert prices(Read(path, fractions="32nds")) == [109 + count / 32 for count in ticks.values()]
    with pytest.raises(InputError, match=r"X\.csv:2: .* --fractions 32nds"):
        Read(path)


@pytest.mark.parametrize(
    "cells", [("1'200", "1'450"), ("1'200", "1'210.50"), ("1'200", "998"), ("1'200", "1'209")]
)
@pytest.mark.parametrize("fractions", [None, "32nds"])
def test_a_column_that_shows_thousands_needs_no_setting(tmp_path, cells, fractions):
    read = Read(column(tmp_path, cells), fractions=fractions)
    assert prices(read) == [float(cell.replace("'", "")) for cell in cells]


def test_the_setting_can_say_that_they_are_thousands(tmp_path):
    assert prices(Read(column(tmp_path, ["109'200"]), fractions="none")) == [109_200]


def test_one_slip_among_32nds_does_not_make_them_thousands(tmp_path):
    path = column(tmp_path, [*(f"109'{ticks:02}5" for ticks in range(30)), "109'415"])
    with pytest.raises(InputError, match="--fractions"):
        Read(path)
    read = Read(path, fractions="32nds")
    assert (max(prices(read)), read.refused) == (109 + 29.5 / 32, [("X.csv:32", "bad-number")])


def test_one_cell_like_32nds_among_decimals_is_only_a_bad_cell(tmp_path):
    read = Read(column(tmp_path, ["10.5", "10-12", "10.75"]))
    assert (prices(read), read.refused) == ([10.5, 10.75], [("X.csv:3", "bad-number")])


def test_each_symbol_of_a_long_file_is_judged_by_its_own_cells(tmp_path):
    path = write(tmp_path, "date,symbol,close\n2024-03-04,A,180.25\n2024-03-04,ZN,109'160")
    with pytest.raises(InputError, match="--fractions"):
        Read(path)
    assert prices(Read(path, fractions="32nds")) == [180.25, 109.5]
    swiss = write(tmp_path, "date,symbol,close\n2024-03-04,A,3'850.50\n2024-03-04,B,109'200")
    assert prices(Read(swiss)) == [3850.5, 109_200]


def test_both_sides_of_a_quote_may_be_in_32nds(tmp_path):
    assert prices(Read(write(tmp_path, "date,bid,ask\n2024-03-04,99-31,100-01"), fractions="32nds")) == [100]


@pytest.mark.parametrize("cell", ["109'315", "109-31+", "109'31.5"])
def test_a_fills_price_may_be_in_32nds_but_not_its_quantity(tmp_path, cell):
    path = write(tmp_path, FILLS.format(cell))
    assert Read(path, fractions="32nds").trades == [(1000, 109.984375), (5, 180.25)]
    with pytest.raises(InputError, match="--fractions"):
        Read(path)


def test_a_rolls_prices_may_be_in_32nds(tmp_path):
    path = write(tmp_path, "date,symbol,price,old_price\n2024-03-04,ZN,110'160,109-24")
    [roll] = Read(path, fractions="32nds").events
    assert (roll.price, roll.old_price) == (110.5, 109.75)
