"""The same table as people, Windows and spreadsheets save it."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.desk.tables import Desk, Reading
from tailwatch.streams.tables import source
from tests.streams.feeds.samples import NEW_YORK, Read, write

CLEAN = "date,symbol,close\n2024-03-12,Nestlé,1094.5\n2024-03-13,Nestlé,995.25\n2024-03-14,Nestlé,1089\n"
EXPECTED = [
    ("2024-03-12", "Nestlé", 1094.5),
    ("2024-03-13", "Nestlé", 995.25),
    ("2024-03-14", "Nestlé", 1089),
]


def zipped(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("inner.csv", data)
    return archive.getvalue()


def dated(pattern):
    text = CLEAN
    for day in (12, 13, 14):
        text = text.replace(f"2024-03-{day}", f'"{date(2024, 3, day):{pattern}}"')
    return text


VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    },
    **{pack.__module__: pack(CLEAN.encode()) for pack in (gzip.compress, bz2.compress, lzma.compress)},
    "zip": zipped(CLEAN),
    **{
        f"ends {end!r}": CLEAN.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n,,\n")
    },
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped": CLEAN.replace(",", ";").replace(".", ",").replace(";10", ";1\xa00"),
    "Swiss": CLEAN.replace(",10", ",CHF 1'0"),
    "capitals": CLEAN.replace("date,symbol,close", "DATE,Symbol,CLOSE"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "title": f"Daily prices, as exported\nExported,2024-03-15\n\n{CLEAN}",
    "separator hint": f"sep=;\n{CLEAN.replace(',', ';')}",
    "footer": f"{CLEAN}\nTotal,,3178.75\nSource: the exchange, all rights reserved\n",
    "header again": CLEAN.replace("2024-03-14", "date,symbol,close\n2024-03-14"),
    "a note of two lines": CLEAN.replace("\n", ",\n")
    .replace("close,", "close,note")
    .replace("5,\n", '5,"a\nb"\n'),
    **{
        f"dates {pattern}": dated(pattern)
        for pattern in (
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%y",
            "%A, %B %d, %Y",
            "%Y/%m/%d 00:00",
        )
    },
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_each_variant_gives_the_clean_files_result(tmp_path, content):
    read = Read(write(tmp_path, content))
    assert (read.prices, read.refused) == (EXPECTED, [])


def test_a_guessed_code_page_is_announced_and_a_stated_one_obeyed(tmp_path):
    path = write(tmp_path, CLEAN.replace("Nestlé", "Газпром").encode("cp1251"))
    assert "--encoding" in Read(path).notices[0]
    assert Read(path, encoding="cp1251").prices[0][1] == "Газпром"


def test_day_and_month_that_cannot_be_told_apart_name_the_flag(tmp_path):
    path = write(tmp_path, "date,close\n01/01/2024,1.5\n01/02/2024,2.5")
    with pytest.raises(InputError, match=r"X.csv:3: day and month .* '01/02/2024'.* --dates dmy"):
        Read(path)
    assert Read(path, dates="dmy").prices[1][0] == "2024-02-01"
    assert Read(path, desk=Desk(files={"*.csv": Reading(dates="mdy")})).prices[1][0] == "2024-01-02"


def test_a_row_far_into_the_file_settles_day_and_month(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 200)
    times = [datetime(2024, 2, 1, 1) + timedelta(hours=hours) for hours in range(300)]
    read = Read(write(tmp_path, "time,price\n" + "".join(f"{time:%d/%m/%Y %H:%M},1.5\n" for time in times)))
    assert [time for time, *_ in read.prices] == [time.isoformat() for time in times]


def test_a_two_digit_year_in_front_is_not_taken_for_a_day(tmp_path):
    with pytest.raises(InputError, match="two-digit year"):
        Read(write(tmp_path, "date,close\n" + "".join(f"24/03/{day:02},1.5\n" for day in range(4, 9))))


@pytest.mark.parametrize(
    "text", ['date,close\n2024-03-13,"1,234"', "date;close\n2024-03-13;998\n2024-03-14;1.234"]
)
def test_a_mark_that_could_group_thousands_names_the_flag(tmp_path, text):
    path = write(tmp_path, text)
    with pytest.raises(InputError, match="--decimal"):
        Read(path)
    assert {Read(path, decimal=mark).prices[-1][2] for mark in ".,"} == {1234, 1.234}


@pytest.mark.parametrize(
    ("cell", "price"),
    [("(37.63)", -37.63), ("−37.63", -37.63), ("-$37.63", -37.63), ("4.25%", 4.25), ("1.5E-3", 0.0015)],
)
def test_numbers_may_be_dressed(tmp_path, cell, price):
    assert Read(write(tmp_path, f"date,close\n2024-03-13,{cell}")).prices[0][2] == price


def test_a_local_time_that_does_not_exist_is_refused(tmp_path):
    text = "time,price\n2024-03-10 01:30,1.5\n2024-03-10 02:30,2.5\n2024-03-10 03:30,3.5"
    read = Read(write(tmp_path, text), desk=NEW_YORK)
    assert [time for time, *_ in read.prices] == ["2024-03-10T06:30:00", "2024-03-10T07:30:00"]
    assert read.refused == [("X.csv:3", "bad-time")]
    assert "does not exist in America/New_York" in read.rejections[0].message


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_is_read_twice(tmp_path, step):
    clocks = ["00:00", "00:30", "01:00", "01:30", "01:00", "01:30", "02:00", "02:30"]
    rows = [f"2024-11-03 {clock},{number}.5" for number, clock in enumerate(clocks)]
    read = Read(write(tmp_path, "\n".join(["time,price", *rows[::step]])), desk=NEW_YORK)
    utc = [f"2024-11-03T{4 + number // 2:02}:{number % 2 * 30:02}:00" for number in range(8)]
    assert read.prices == [(time, "X", number + 0.5) for number, time in enumerate(utc)]


@pytest.mark.parametrize(("first", "minutes"), [(0, 60), (15, 60), (59, 60), (0, 45), (10, 40), (5, 20)])
@pytest.mark.parametrize("step", [1, -1])
def test_bars_of_any_length_pass_through_the_hour_that_comes_twice(tmp_path, first, minutes, step):
    times = [
        datetime(2024, 11, 3, 3, first, tzinfo=UTC) + timedelta(minutes=minutes * at) for at in range(14)
    ]
    local = [time.astimezone(ZoneInfo("America/New_York")) for time in times]
    rows = [f"{time:%Y-%m-%d %H:%M},{symbol},1.5" for time in local for symbol in "AB"]
    read = Read(write(tmp_path, "\n".join(["time,symbol,price", *rows[::step]])), desk=NEW_YORK)
    assert [time for time, *_ in read.prices[::2]] == [f"{time:%Y-%m-%dT%H:%M:%S}" for time in times]


def test_two_ticks_of_one_time_in_that_hour_stay_together(tmp_path):
    rows = [f"2024-11-03 {clock},1.5" for clock in ("00:59:58", "01:00:00", "01:00:00", "01:00:03")]
    read = Read(write(tmp_path, "\n".join(["time,price", *rows])), desk=NEW_YORK)
    assert [time[11:] for time, *_ in read.prices] == ["04:59:58", "05:00:00", "05:00:00", "05:00:03"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2024-03-13T10:00:01,A,abc", "bad-number"),
        ("2024-03-13T10:00:01,A,NaN", "bad-number"),
        ("2024-03-13T10:00:01,A,inf", "bad-number"),
        ("2024-03-13T10:00:01,A,1_0", "bad-number"),
        ('2024-03-13T10:00:01,A,"1,5"', "bad-number"),
        ("2024-03-13T10:00:01,A,", "missing-price"),
        ("2024-03-13T10:00:01,,1.5", "malformed"),
        ("2024-03-13T10:00:01,A,1,234.5", "malformed"),
        ('2024-03-13T10:00:01,"A,1.5', "malformed"),
        ("2024-03-13T10:0", "malformed"),
        (",A,1.5", "bad-time"),
        ("soon,A,1.5", "bad-time"),
        ("12345,A,1.5", "bad-time"),
        ("2024-02-30T10:00:01,A,1.5", "bad-time"),
        ("9999-03-13T10:00:01,A,1.5", "bad-time"),
    ],
)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_bad_row_is_refused_with_its_line_wherever_it_is(tmp_path, row, reason, place):
    rows = [f"2024-03-13T10:00:0{second},A,{second}.5" for second in range(4)]
    read = Read(write(tmp_path, "\n".join(["time,symbol,price", *rows[:place], row, *rows[place:]])))
    assert [price for *_, price in read.prices] == [0.5, 1.5, 2.5, 3.5]
    assert read.refused == [(f"X.csv:{place + 2}", reason)]


def test_a_crossed_quote_is_refused(tmp_path):
    read = Read(write(tmp_path, "time,bid,ask\n1710340200,2.5,1.5\n1710340202,1.5,1.5"))
    assert read.refused == [("X.csv:2", "crossed-quote")]
    assert len(read.prices) == 1


def test_a_bad_cell_in_a_wide_row_costs_one_price_and_a_blank_one_nothing(tmp_path):
    read = Read(
        write(tmp_path, "date,A,B,C\n2024-03-13,1.5,oops,\n2024-03-14,1.5,2.5,NA\n2024-03-15,1.5,2.5,3.5")
    )
    assert [len(event.prices) for event in read.events] == [1, 2, 3]
    assert read.refused == [("X.csv:2", "bad-number")]


def test_a_cut_archive_is_an_error_and_not_a_short_feed(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        Read(write(tmp_path, gzip.compress(CLEAN.encode())[:-12]))


def workbook(path, **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_reads_like_its_csv(tmp_path):
    rows = [
        ["Prices"],
        [],
        ["Date", "Symbol", "Close"],
        *([date.fromisoformat(day), *rest] for day, *rest in EXPECTED),
    ]
    assert Read(workbook(tmp_path / "one.xlsx", notes=[["Read me"]], prices=rows)).prices == EXPECTED
    two = workbook(tmp_path / "two.xlsx", old=rows[:-1], new=rows)
    with pytest.raises(InputError, match="--sheet"):
        Read(two)
    assert Read(two, sheet="new").prices == EXPECTED


def test_parquet_reads_with_its_index_zone_and_gaps(tmp_path):
    import pandas as pd

    index = pd.date_range("2024-03-13 10:30", periods=2, freq="h", tz="America/New_York")
    pd.DataFrame({"A": [0.1 + 0.2, 2.0], "B": [None, 3.5]}, index=index).to_parquet(tmp_path / "x.parquet")
    read = Read(tmp_path / "x.parquet")
    assert read.prices == [
        ("2024-03-13T14:30:00", "A", 0.1 + 0.2),
        ("2024-03-13T15:30:00", "A", 2),
        ("2024-03-13T15:30:00", "B", 3.5),
    ]
    assert read.refused == []


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        Read(write(tmp_path, b"PAR1", "x.parquet"))
