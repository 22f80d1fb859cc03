"""Each sample is our own, in the manner of some vendor's export."""

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.desk.tables import Book, Desk
from tests.streams.feeds.samples import NEW_YORK, Read, write

DAYS = [("2024-03-13", "X", 1010.5), ("2024-03-14", "X", 1011.25)]
TIMES = [("2024-03-13T14:30:00.250000", "X", 10.5), ("2024-03-13T14:30:01", "X", 11.25)]
TWO = [
    ("2024-03-13", "A", 1.5),
    ("2024-03-13", "B", 20.5),
    ("2024-03-14", "A", 1.75),
    ("2024-03-14", "B", 21.0),
]

LAYOUTS = {
    "adjusted close over close": (
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-03-13,1,2,1,2,1010.5,9\n"
        "2024-03-14,1,2,1,2,1011.25,9",
        DAYS,
    ),
    "quoted, grouped, newest first": (
        '"Date","Price","Open","Vol.","Change %"\n"Mar 14, 2024","1,011.25","1,000.00","1.2M","0.1%"\n'
        '"Mar 13, 2024","1,010.50","1,000.00","1.1M","-0.2%"',
        DAYS,
    ),
    "dollar signs": (
        "Date, Close/Last, Volume\n03/14/2024, $1011.25, 177523800\n03/13/2024, $1010.5, 142621100",
        DAYS,
    ),
    "bars without a header": (
        "2024.03.13,00:00,1009.1,1012.2,1008.3,1010.5,480\n2024.03.14,00:00,1010.5,1013,1010.1,1011.25,440",
        DAYS,
    ),
    "tabs and brackets": (
        "<DATE>\t<OPEN>\t<CLOSE>\t<VOL>\n2024.03.13\t1\t1010.5\t0\n2024.03.14\t1\t1011.25\t0",
        DAYS,
    ),
    "packed date and time": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\nX,D,20240313,000000,1010.5\nX,D,20240314,000000,1011.25",
        DAYS,
    ),
    "the column names the symbol": ("observation_date,X\n2024-03-13,1010.5\n2024-03-14,1011.25", DAYS),
    "German": (
        "Datum;Erster;Schlusskurs;Volumen\n14.03.2024;1,0;1.011,25;5\n13.03.2024;1,0;1.010,50;7",
        DAYS,
    ),
    "Polish": ("Data,Otwarcie,Zamkniecie,Wolumen\n2024-03-13,1,1010.5,3\n2024-03-14,1,1011.25,4", DAYS),
    "numbered headings": (
        "date,1. open,4. close,5. volume\n2024-03-13,1,1010.5,3\n2024-03-14,1,1011.25,4",
        DAYS,
    ),
    "an index column": (",Date,Close\n0,2024-03-13,1010.5\n1,2024-03-14,1011.25", DAYS),
    "spreadsheet serials": ("Date,Close\n45364,1010.5\n45365,1011.25", DAYS),
    "a constant remark": ("Date,Close,Extra\n2024-03-13,1010.5,OK\n2024-03-14,1011.25,OK", DAYS),
    "spaces": ("date   close\n2024-03-13   1010.5\n2024-03-14  1011.25", DAYS),
    "quotes without a header": (
        "20240313 143000250,10.4375,10.5625,0\n20240313 143001000,11.1875,11.3125,0",
        TIMES,
    ),
    "the mid": (
        "timestamp,bid,ask\n2024-03-13 14:30:00.250000+00:00,10,11\n2024-03-13 15:30:01+01:00,11,11.5",
        TIMES,
    ),
    "klines": (
        "1710340200250,10.1,10.6,10.0,10.5,363.2,1710340259999,1.03,79\n"
        "1710340201000,10.5,11.5,10.4,11.25,891.6,1710340319999,2.54,98",
        TIMES,
    ),
    "the exchange's time, not the receiver's": (
        "exchange,symbol,local_timestamp,timestamp,id,side,price,amount\n"
        "e,X,1710340209000000,1710340200250000,a1,sell,10.5,2\ne,X,1710340209000001,1710340201000000,a2,buy,11.25,1",
        TIMES,
    ),
    "date and time apart": (
        "Date,Time,Last\n3/13/2024,2:30:00.25 PM,10.5\n3/13/2024,2:30:01 PM,11.25",
        TIMES,
    ),
    "trades among quotes": (
        "time,last,bid,ask\n1710340200.25,10.5,10,10.75\n1710340201,,11,11.5",
        TIMES,
    ),
    "a last price of zero": ("time,bid,ask,last\n1710340200.25,10,11,0\n1710340201,11,11.5,0", TIMES),
    "initials": ("t,o,h,l,c,v\n1710340200250,1,2,1,10.5,7\n1710340201000,1,2,1,11.25,8", TIMES),
    "price and size without a header": ("1710340200250,10.5,0.012\n1710340201000,11.25,0.5", TIMES),
    "a named zone": (
        "date,close\n20240313 10:30:00.25 US/Eastern,10.5\n20240313 10:30:01 US/Eastern,11.25",
        TIMES,
    ),
    "wide": ("date,B,A\n2024-03-13,20.5,1.5\n2024-03-14,21,1.75", TWO),
    "wide from R": ('"A" "B"\n"2024-03-13" 1.5 20.5\n"2024-03-14" 1.75 21', TWO),
    "wide with no heading for the date": (",A,B\n2024-03-13,1.5,20.5\n2024-03-14,1.75,21", TWO),
    "long by symbol": (
        "ticker,day,close\nA,2024-03-13,1.5\nA,2024-03-14,1.75\nB,2024-03-13,20.5\nB,2024-03-14,21",
        TWO,
    ),
    "long under an unknown heading": (
        "when,epic,close\n2024-03-13,A,1.5\n2024-03-13,B,20.5\n2024-03-14,A,1.75\n2024-03-14,B,21",
        TWO,
    ),
    "symbols above fields": (
        "Ticker,A,A,B,B\nPrice,Close,Adj Close,Close,Adj Close\nDate,,,,\n"
        "2024-03-13 00:00:00+00:00,9,1.5,9,20.5\n2024-03-14 00:00:00+00:00,9,1.75,9,21",
        TWO,
    ),
    "fields above symbols": (
        "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n2024-03-13,1.5,20.5,7,8\n2024-03-14,1.75,21,7,8",
        TWO,
    ),
    "merged cells": (
        ",A,,B,\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n2024-03-13,1.5,7,20.5,8\n2024-03-14,1.75,7,21,8",
        TWO,
    ),
    "symbol and field in one heading": (
        "Index,A.Close,A.Adjusted,A.Volume,Close_B\n2024-03-13,9,1.5,7,20.5\n2024-03-14,9,1.75,7,21",
        TWO,
    ),
}


@pytest.mark.parametrize(("text", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_columns_are_known_by_their_meaning(tmp_path, text, expected):
    read = Read(write(tmp_path, text))
    assert (read.prices, read.refused) == (expected, [])


def test_tickers_that_are_also_headings_stay_tickers(tmp_path):
    symbols = ["AAPL", "BID", "IBM", "LOW", "MSFT", "NAV", "OPEN", "SYM", "XOM", "ZTS"]
    text = f"date,{','.join(symbols)}\n2024-03-13,{','.join(['1.5'] * 10)}"
    assert [symbol for _, symbol, _ in Read(write(tmp_path, text)).prices] == symbols


@pytest.mark.parametrize(
    "symbols", [("BOND", "STOCK"), ("FUT", "SPOT", "YIELD"), ("FUT", "INDEX"), ("Rate", "SP500")]
)
def test_no_column_of_a_wide_file_is_lost_to_its_everyday_meaning(tmp_path, symbols):
    text = f"date,{','.join(symbols)}\n2024-03-13{',1.5' * len(symbols)}"
    assert tuple(symbol for _, symbol, _ in Read(write(tmp_path, text)).prices) == symbols


def test_a_wide_files_count_of_rows_is_left_out_with_a_notice(tmp_path):
    read = Read(write(tmp_path, "INDEX,date,A,B\n0,2024-03-13,1.5,20.5\n1,2024-03-14,1.75,21"))
    assert read.prices == TWO
    assert "'INDEX'" in read.notices[0]


def test_the_desk_settles_whether_a_heading_is_a_symbol(tmp_path):
    path = write(tmp_path, "date,SPOT\n2024-03-13,1.5")
    assert Read(path).prices[0][1] == "X"
    assert Read(path, desk=Desk(books={"b": Book(positions={"SPOT": 1})})).prices[0][1] == "SPOT"


def test_a_heading_may_say_that_its_times_are_utc(tmp_path):
    read = Read(write(tmp_path, "Date,Time (UTC),Close\n2024-03-13,930,1.5"), desk=NEW_YORK)
    assert read.prices == [("2024-03-13T09:30:00", "X", 1.5)]


def test_numbered_symbols_are_symbols(tmp_path):
    wide = Read(write(tmp_path, "date,6758,7203\n2024-03-13,1.5,2.5"))
    long = Read(write(tmp_path, "date,code,close\n2024-03-13,6758,1.5\n2024-03-13,7203,2.5"))
    assert wide.prices == long.prices == [("2024-03-13", "6758", 1.5), ("2024-03-13", "7203", 2.5)]


def test_a_flag_names_the_symbol_and_the_column(tmp_path):
    path = write(tmp_path, "Date,Close,Adj Close\n2024-03-13,2.5,1.5", "export (3).csv")
    assert Read(path).prices == [("2024-03-13", "export (3)", 1.5)]
    assert Read(path, symbol="CL", column="close").prices == [("2024-03-13", "CL", 2.5)]


def test_a_symbol_takes_the_desks_letter_case(tmp_path):
    desk = Desk(books={"b": Book(positions={"AAPL": 1, "BCPC": 1})})
    read = Read(write(tmp_path, "date,aapl,BCpC\n2024-03-13,1.5,2.5"), desk=desk)
    assert [symbol for _, symbol, _ in read.prices] == ["AAPL", "BCpC"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("symbol,price\nA,1.5", "no column holds dates"),
        ("Date,Open,High,Low,Volume\n2024-03-13,1,2,1,5", "--column"),
        ("Date,Open,Volume\n2024-03-13,1,5", "--column"),
        ("2024-03-13,1.5,20.5,7.25\n2024-03-14,1.75,21,7.5", "--column"),
        ("date,A,A\n2024-03-13,1.5,2.5", "two columns headed 'A'"),
        ("date,symbol,field,value\n2024-03-13,A,close,1.5\n2024-03-13,A,volume,900", "mixes prices"),
        ("<!DOCTYPE html><html>Too many requests", "web page"),
    ],
)
def test_a_table_that_cannot_be_read_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        Read(write(tmp_path, text))


VENDOR = {
    "yahoo_CL=F.csv": ("2020-04-20", "yahoo_CL=F", -37.63, 6),
    "yfinance_multi.csv": ("2021-01-04", "META", 268.1326904296875, 0),
    "stooq_wig20_d.csv": ("2008-01-02", "stooq_wig20_d", 3421.25, 0),
    "investing_DAX.csv": ("2021-01-29", "investing_DAX", 13432.87, 0),
    "nasdaq_AAPL.csv": ("2021-01-29", "nasdaq_AAPL", 131.96, 0),
    "fred_DEXUSEU.csv": ("2015-05-29", "DEXUSEU", 1.0994, 1),
    "mt4_EURUSD1440.csv": ("2014-02-06", "mt4_EURUSD1440", 1.35898, 0),
    "mt5_EURUSD_Daily.csv": ("2024-09-18", "mt5_EURUSD_Daily", 1.11218, 0),
    "histdata_ticks.csv": ("2020-01-01T17:00:00.065000", "histdata_ticks", 1.12146, 0),
    "truefx_usdjpy_ticks.csv": ("2013-01-01T22:00:00.295000", "truefx_usdjpy_ticks", 86.6915, 0),
    "binance_ADABTC-1m.csv": ("2021-11-27T00:00:00", "binance_ADABTC-1m", 0.00002854, 0),
    "tardis_bitmex_trades.csv": ("2020-03-01T00:00:03.145000", "XBTUSD", 8531.5, 0),
}


@pytest.mark.parametrize("name", VENDOR)
def test_real_exports_read_as_their_vendors_mean_them(reference_data, name):
    time, symbol, price, skipped = VENDOR[name]
    read = Read(reference_data / "vendor" / name)
    assert (time, symbol, pytest.approx(price, rel=1e-6)) in read.prices
    assert len(read.rejections) == skipped
    assert [time for time, *_ in read.prices] == sorted(time for time, *_ in read.prices)
