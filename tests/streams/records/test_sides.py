"""A sale is never booked as a purchase."""

import pytest

from tailwatch.models.errors import InputError
from tests.streams.feeds.samples import Read, write


def table(folder, heading, first, second, quantities=(30, 20)):
    rows = [
        f"2024-03-13 10:0{at},eq,A,{side},{quantities[at]},1.5" for at, side in enumerate((first, second))
    ]
    return write(folder, "\n".join([f"time,book,symbol,{heading},qty,price", *rows]))


@pytest.mark.parametrize(
    ("heading", "buy", "sell"),
    [
        ("Side", "1", "2"),
        ("Side", "1", "5"),
        ("Side (54)", "3", "6"),
        ("Order Type", "Buy", "Sell"),
        ("Category", "B", "S"),
        ("Code", "B", "S"),
        ("Role", "Buyer", "Seller"),
        *((heading, "Buy", "Sell") for heading in ("Order", "Deal", "Reference", "To", "Status", "Offset")),
        ("Direction", "Entry Long", "Exit Long"),
        ("54", "1", "2"),
        ("Direction", "1", "-1"),
        ("B/S", "B", "SS"),
        ("Action", "BuyToCover", "SellShort"),
        ("Action", "BTO", "STC"),
        ("Action", "YOU BOUGHT SHORT DIVIDEND FUND", "YOU SOLD BEST BUY CO"),
        ("Type", "BUY - MARKET", "Limit sell"),
        ("Direction", "Close Short", "Close Long"),
        ("Transaction", "Purchase", "Short Sale"),
        ("Sens", "A", "V"),
        ("Operazione", "Acquisto", "Vendita"),
        ("Typ av transaktion", "Köp", "Sälj"),
        ("Tapahtuma", "OSTO", "MYYNTI"),
        ("Вид", "Покупка", "Продажа"),
        ("買賣別", "買進", "賣出"),
        ("구분", "매수", "매도"),
        ("isBuyer", "true", "false"),
        ("is_buy", "1", "0"),
        ("Is Sell", "N", "Y"),
    ],
)
def test_an_unsigned_quantity_takes_the_sign_of_its_side(tmp_path, heading, buy, sell):
    read = Read(table(tmp_path, heading, buy, sell))
    assert (read.trades, read.refused) == ([(30, 1.5), (-20, 1.5)], [])


@pytest.mark.parametrize(
    ("heading", "buy", "sell"),
    [
        ("Side", "0", "1"),
        ("Side", "Bid", "Ask"),
        ("Type", "1", "2"),
        ("Action", "In", "Out"),
        ("Upande", "Nunua", "Uza"),
        ("is_buyer_maker", "true", "false"),
        ("Dr/Cr", "D", "C"),
    ],
)
def test_a_side_in_unknown_words_stops_until_they_are_given(tmp_path, heading, buy, sell):
    path = table(tmp_path, heading, buy, sell)
    with pytest.raises(InputError, match="--buy WORD --sell WORD"):
        Read(path)
    assert Read(path, buy=(buy,), sell=(sell,)).trades == [(30, 1.5), (-20, 1.5)]
    assert Read(path, side="none").trades == [(30, 1.5), (20, 1.5)]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Type", "Limit", "Market"),
        ("Type", "Cash", "Margin"),
        ("Type", "Cash Equity", "Interest Rate Swap"),
        ("Trade Type", "Exchange", "OTC"),
        ("Exchange", "STO", "STO"),
        ("Base", "BTC", "BTC"),
        ("Clearing broker", "AB", "CD"),
        ("Class", "B", "B"),
        ("Rating", "Buy", "Hold"),
        ("Name", "Buy Now Inc", "Sale Inc"),
        ("PM", "AB", "CD"),
        ("Trader", "AB", "CD"),
        ("Venue", "XNYS", "ARCX"),
        ("Description", "BEST BUY CO", "SHORT TERM BOND FUND"),
    ],
)
def test_a_column_that_is_no_side_raises_no_question(tmp_path, heading, first, second):
    read = Read(table(tmp_path, heading, first, second))
    assert (read.trades, read.refused) == ([(30, 1.5), (20, 1.5)], [])


def test_signed_quantities_need_no_side(tmp_path):
    assert Read(table(tmp_path, "Upande", "Nunua", "Uza", (30, -20))).trades == [(30, 1.5), (-20, 1.5)]


def test_one_unknown_side_among_known_ones_puts_the_book_in_doubt(tmp_path):
    read = Read(table(tmp_path, "Action", "Buy", "Lend"))
    assert (read.trades, read.doubts) == ([(30, 1.5)], ["eq"])


def test_buy_and_sell_outrank_long_and_short(tmp_path):
    text = (
        "date,book,symbol,side,action,qty,price\n2024-03-13,eq,A,Long,Sell,5,2\n2024-03-14,eq,A,Short,Buy,7,2"
    )
    assert Read(write(tmp_path, text)).trades == [(-5, 2), (7, 2)]


def test_bought_and_sold_may_have_a_column_each(tmp_path):
    text = "date,book,symbol,buy qty,sell qty,price\n2024-03-13,eq,A,5,,2\n2024-03-14,eq,A,,7,2"
    assert Read(write(tmp_path, text)).trades == [(5, 2), (-7, 2)]


@pytest.mark.parametrize(
    ("headings", "first", "second"),
    [("net amount", -10, 14), ("value", -10, 14), ("Kassa", -10.1, 13.9), ("debit,credit", "10,", "0,14")],
)
def test_cash_that_goes_both_ways_beside_unsigned_quantities_stops(tmp_path, headings, first, second):
    text = f"date,book,symbol,qty,price,{headings}\n2024-03-13,eq,A,5,2,{first}\n2024-03-14,eq,A,7,2,{second}"
    with pytest.raises(InputError, match=r"both ways.*--side"):
        Read(write(tmp_path, text))


@pytest.mark.parametrize(
    ("heading", "opens", "closes"),
    [("open/close", "Open", "Close"), ("action", "Entry", "Exit"), ("Phase", "in", "out")],
)
def test_long_beside_a_closing_trade_is_not_taken_for_a_purchase(tmp_path, heading, opens, closes):
    read = Read(table(tmp_path, f"side,{heading}", f"Long,{opens}", f"Long,{closes}"))
    assert (read.trades, read.doubts) == ([(30, 1.5)], ["eq"])


def test_a_signal_to_sell_beside_unsigned_trades_stops(tmp_path):
    path = table(tmp_path, "Signal", "Buy", "Sell")
    with pytest.raises(InputError, match="--side COLUMN"):
        Read(path)
    assert Read(path, side="Signal").trades == [(30, 1.5), (-20, 1.5)]


def test_three_unknown_words_that_recur_stop(tmp_path):
    rows = [f"2024-03-13,eq,A,{side},5,2" for side in ("Nunua", "Uza", "Uza fupi", "Nunua")]
    with pytest.raises(InputError, match="--sell WORD"):
        Read(write(tmp_path, "\n".join(["date,book,symbol,Upande,qty,price", *rows])))


@pytest.mark.parametrize(
    ("heading", "first", "second"), [("leg", "short", "short"), ("comment", "sell next week", "hedge")]
)
def test_signed_quantities_outrank_words_under_a_heading_that_is_no_side(tmp_path, heading, first, second):
    read = Read(table(tmp_path, heading, first, second, (30, -20)))
    assert (read.trades, read.refused) == ([(30, 1.5), (-20, 1.5)], [])
