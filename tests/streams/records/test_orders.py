"""What was executed outranks what was ordered, and counts once."""

import pytest

from tailwatch.models.errors import InputError
from tailwatch.monitors.events.trades.cancel import Cancel
from tailwatch.monitors.events.trades.correct import Correct
from tests.streams.feeds.samples import Read, write


def read(folder, headings, *rows, newest_first=False, **reading):
    lines = [f"2024-03-13 10:0{minute},eq,A,{row}" for minute, row in enumerate(rows)]
    lines = lines[::-1] if newest_first else lines
    return Read(write(folder, "\n".join([f"time,book,symbol,{headings}", *lines])), **reading)


@pytest.mark.parametrize("status", ["Cancelled", "REJECTED", "Expired", "Working", "Pending Cancel"])
def test_an_order_that_did_not_trade_books_nothing(tmp_path, status):
    found = read(tmp_path, "side,qty,price,status", "buy,5,2,Filled", f"buy,7,2,{status}")
    assert (found.trades, found.refused) == ([(5, 2)], [])
    assert "1 of orders that executed nothing" in found.notices[0]


@pytest.mark.parametrize("newest_first", [False, True])
def test_running_totals_are_booked_as_their_increments(tmp_path, newest_first):
    # 40 at 10, then 60 at 11, average 10.6.
    rows = [
        "7,sell,100,0,12,,New,",
        "7,sell,100,40,12,10,Partially Filled,1",
        "7,sell,100,100,12,10.6,Filled,2.5",
    ]
    headings = "order id,side,qty,filled,price,avg price,status,fee"
    found = read(tmp_path, headings, *rows, newest_first=newest_first)
    assert [(one.quantity, one.price, one.fee, one.id) for one in found.events] == [
        (-40, 10, 1, "7"),
        (-60, 11, 1.5, "7/2"),
    ]


def test_the_filled_part_of_a_cancelled_order_is_booked_once(tmp_path):
    rows = ["7,buy,100,30,10,Partially Filled", "7,buy,100,30,10,Cancelled", "8,buy,50,20,11,Cancelled"]
    assert read(tmp_path, "order id,side,qty,filled qty,price,status", *rows).trades == [(30, 10), (20, 11)]


def test_executions_that_add_up_to_their_order_are_each_booked(tmp_path):
    rows = ["7,buy,100,50,10,Partial", "7,buy,100,50,10,Filled"]
    assert read(tmp_path, "order id,side,qty,filled qty,price,status", *rows).trades == [(50, 10), (50, 10)]


@pytest.mark.parametrize("order", ["order id", "note"])
def test_rows_that_could_be_totals_or_executions_stop(tmp_path, order):
    table = f"{order},side,qty,filled qty,price,status", "7,buy,100,20,10,Partial", "7,buy,100,30,10,Partial"
    with pytest.raises(InputError, match="--filled cumulative or --filled each"):
        read(tmp_path, *table)
    assert read(tmp_path, *table, filled="each").trades == [(20, 10), (30, 10)]
    assert read(tmp_path, *table, filled="cumulative").trades == [(20, 10), (10, 10)]


def test_an_order_number_that_comes_again_the_next_day_is_another_order(tmp_path):
    rows = [f"2024-03-{day},eq,A,1,buy,100,100,10,Filled" for day in (13, 14)]
    text = "\n".join(["date,book,symbol,order id,side,qty,filled,price,status", *rows])
    assert Read(write(tmp_path, text)).trades == [(100, 10), (100, 10)]


def test_a_drop_copy_books_each_execution_under_its_own_id(tmp_path):
    found = read(
        tmp_path,
        "OrderID,ExecID,ExecType,Side,OrderQty,Price,LastQty,LastPx,CumQty,AvgPx",
        "7,e0,0,5,100,9,0,0,0,0",
        "7,e1,F,5,100,9,30,10,30,10",
        "7,e2,F,5,100,9,30,11,60,10.5",
        "7,e3,4,5,100,9,0,0,60,10.5",
    )
    assert [(one.quantity, one.price, one.id) for one in found.events] == [(-30, 10, "e1"), (-30, 11, "e2")]


def test_a_quantity_under_its_running_total_is_the_execution(tmp_path):
    found = read(tmp_path, "order id,side,qty,cum qty,price", "7,buy,30,70,10", "7,buy,30,100,11")
    assert found.trades == [(30, 10), (30, 11)]


def test_what_was_filled_may_be_told_by_what_remains(tmp_path):
    rows = ["7,buy,100,60,10,Open", "7,buy,100,0,10,Filled", "8,buy,100,100,10,Open"]
    assert read(tmp_path, "order id,side,qty,remaining,price,status", *rows).trades == [(40, 10), (60, 10)]


@pytest.mark.parametrize("status", ["Partially Filled", "Under review"])
def test_an_order_of_which_an_unknown_part_traded_puts_the_book_in_doubt(tmp_path, status):
    found = read(tmp_path, "side,qty,price,status", "buy,5,2,Filled", f"buy,7,2,{status}")
    assert (found.trades, found.doubts) == ([(5, 2)], ["eq"])


@pytest.mark.parametrize("status", ["New", "Grün", "1"])
def test_statuses_that_settle_nothing_stop(tmp_path, status):
    with pytest.raises(InputError, match="--status none"):
        read(tmp_path, "qty,price,status", f"5,2,{status}")
    assert read(tmp_path, "qty,price,status", f"5,2,{status}", status="none").trades == [(5, 2)]


def test_a_trade_that_has_yet_to_settle_is_booked(tmp_path):
    assert read(tmp_path, "qty,price,status", "5,2,Settled", "7,2,Pending").trades == [(5, 2), (7, 2)]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [*(("id", cell) for cell in ("N/A", "-", "0", "null", "1.23E+15")), ("order id", "7"), ("ref", "batch")],
)
def test_trades_that_share_no_real_id_have_none(tmp_path, heading, cell):
    found = read(tmp_path, f"{heading},qty,price", f"{cell},5,2", f"{cell},5,2")
    assert [(one.quantity, one.id) for one in found.events] == [(5, None), (5, None)]


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_cancellation_with_no_id_undoes_the_trade_of_its_terms_and_its_fee(tmp_path, newest_first):
    found = read(tmp_path, "type,qty,price,fee", "Trade,-5,2,1", "Cancel,5,2,1", newest_first=newest_first)
    assert [(one.quantity, one.price, one.fee) for one in found.events] == [(-5, 2, 1), (5, 2, -1)]


def test_a_cancellation_that_matches_no_trade_puts_the_book_in_doubt(tmp_path):
    found = read(tmp_path, "type,qty,price", "Trade,-5,2", "Cancel,6,2")
    assert (found.trades, found.doubts) == ([(-5, 2)], ["eq"])


@pytest.mark.parametrize(
    ("headings", "trade", "cancel"),
    [
        ("trade id,side,qty,price,status", "T1,buy,5,2,Confirmed", "T1,buy,5,2,Cancelled"),
        ("trade id,side,qty,price", "T1,BUY,5,2", "T2,BUY (Ca.),-5,2"),
        ("exec id,exec ref id,exec type,side,last qty,last px", "T1,,F,1,5,2", "T2,T1,H,1,5,2"),
    ],
)
def test_a_cancellation_names_the_trade_that_it_means(tmp_path, headings, trade, cancel):
    fill, undone = read(tmp_path, headings, trade, cancel).events
    assert (fill.id, type(undone), undone.id) == ("T1", Cancel, "T1")


def test_an_amended_trade_corrects_its_earlier_row_and_otherwise_whatever_was_booked(tmp_path):
    rows = ["T1,sell,5,2,New", "T1,sell,6,3,Amended", "T2,sell,9,3,Amended"]
    found = read(tmp_path, "trade id,side,qty,price,status", *rows)
    assert found.trades == [(-5, 2)]
    corrections = [one for one in found.events if type(one) is Correct]
    assert [(one.id, one.quantity, one.price, one.if_booked) for one in corrections] == [
        ("T1", -6, 3, False),
        ("T2", -9, 3, True),
    ]


def test_a_cancelled_trade_with_no_earlier_row_cancels_whatever_was_booked(tmp_path):
    _, cancel = read(tmp_path, "trade id,qty,price,status", "T2,5,2,Confirmed", "T1,7,2,Cancelled").events
    assert (type(cancel), cancel.id, cancel.symbol, cancel.if_booked) == (Cancel, "T1", "A", True)


def test_an_amended_row_with_no_id_is_no_second_trade(tmp_path):
    found = read(tmp_path, "qty,price,status", "5,2,Confirmed", "6,2,Amended")
    assert (found.trades, found.doubts) == ([(5, 2)], ["eq"])


def test_an_id_that_is_booked_again_at_the_time_of_its_cancellation_is_a_doubt(tmp_path):
    rows = [f"2024-03-13,eq,A,T1,{kind},5,2" for kind in ("fill", "cancel", "fill")]
    found = Read(write(tmp_path, "\n".join(["date,book,symbol,id,type,qty,price", *rows])))
    assert ({type(one) for one in found.events} & {Cancel}, found.doubts) == (set(), ["eq"])


def test_an_older_drop_copy_amends_by_its_transaction_type_and_along_a_chain(tmp_path):
    rows = ["e1,,0,2,1,5,2", "e2,e1,2,2,1,6,2", "e3,e2,2,2,1,7,2", "e4,e3,1,2,1,7,2"]
    found = read(tmp_path, "ExecID,ExecRefID,ExecTransType,ExecType,Side,LastShares,LastPx", *rows)
    assert [(type(one).__name__, one.id, getattr(one, "quantity", None)) for one in found.events] == [
        ("Fill", "e1", 5),
        ("Correct", "e1", 6),
        ("Correct", "e1", 7),
        ("Cancel", "e1", None),
    ]


@pytest.mark.parametrize(
    ("headings", "done", "undone"),
    [
        ("trade qty,status", "5,Done", "7,Cancelled"),
        ("filled qty,status", "5,Done", "7,Rejected"),
        ("qty,filled qty,status", "5,5,Done", "7,7,Cancelled"),
        ("qty,filled %", "5,100%", "7,40%"),
        ("qty,Esito", "5,Eseguito", "7,Sospeso"),
    ],
)
def test_a_row_that_may_not_have_traded_as_it_says_is_a_doubt(tmp_path, headings, done, undone):
    found = read(tmp_path, f"price,{headings}", f"2,{done}", f"2,{undone}")
    assert (found.trades, found.doubts) == ([(5, 2)], ["eq"])


def test_a_cancelled_execution_is_cancelled_whatever_heads_its_quantity(tmp_path):
    _, cancel = read(tmp_path, "trade id,trade qty,price,status", "T1,5,2,Done", "T1,5,2,Cancelled").events
    assert (type(cancel), cancel.id) == (Cancel, "T1")


@pytest.mark.parametrize("heading", ["execType", "Filled Type", "Type"])
def test_a_perpetuals_funding_is_no_trade(tmp_path, heading):
    found = read(tmp_path, f"{heading},side,exec qty,exec price", "Trade,Buy,5,2", "Funding,Buy,5,3")
    assert (found.trades, found.refused) == ([(5, 2)], [])


@pytest.mark.parametrize("heading", ["Executed @", "dealt_avg_price", "Avg. Price Filled", "Price done"])
def test_the_price_traded_outranks_the_orders_under_other_headings(tmp_path, heading):
    assert read(tmp_path, f"qty,price,{heading}", "5,3,2").trades == [(5, 2)]


def test_a_heading_that_only_mentions_execution_stops(tmp_path):
    with pytest.raises(InputError, match="--quantity COLUMN or --column COLUMN"):
        read(tmp_path, "qty,price,fill", "5,3,2")
    assert read(tmp_path, "qty,price,fill", "5,3,2", quantity="fill").trades == [(2, 3)]
    assert read(tmp_path, "qty,price,fill", "5,3,2", column="fill").trades == [(5, 2)]


@pytest.mark.parametrize(
    ("heading", "done", "undone"),
    [
        ("Order State", "Done", "Rejected"),
        ("Outcome", "Filled", "Expired"),
        ("Cancelled", "N", "Y"),
        ("Qty done", 5, 0),
        ("Ausgeführt", 5, 0),
        ("Filled %", 100, 0),
        ("Stato", "Eseguito", "Revocato"),
        ("Cancel Flag", "N", "Y"),
    ],
)
def test_what_became_of_an_order_is_found_under_other_headings(tmp_path, heading, done, undone):
    assert read(tmp_path, f"side,qty,price,{heading}", f"sell,5,2,{done}", f"sell,7,2,{undone}").trades == [
        (-5, 2)
    ]


def test_a_side_that_says_cancelled_is_no_second_trade_in_a_table_of_types(tmp_path):
    rows = ["Trade,Sell,5,2,", "Trade,Sell (cancelled),5,2,", "Dividend,,,,25"]
    assert read(tmp_path, "type,side,qty,price,amount", *rows).trades == [(-5, 2), (5, 2)]
