"""What a new monitor starts from: its history, `seed`, `record` or nothing; and what `init` writes."""

import asyncio
import csv
import math
import re
import shutil
from pathlib import Path

import msgspec
import numpy as np
import pytest

from tailwatch.monitors import Desk, Notice
from tailwatch.streams.desk.loading import load_desk
from tailwatch.streams.replay.session import Replay
from tests.cli.replayed import Replayed
from tests.cli.running import run, wide
from tests.monitors.desks import DAY, Run, desk, history, prices, walk, weekdays
from tests.streams.embedded.in_process import play, running

CASES = Path(__file__).parents[1] / "cases" / "prices"
DAYS = weekdays(420)
DESK = """\
[model]
covariance = "ewma"
method = "normal"
warmup = 100
{model}
[books.firm]
[books.main]
parent = "firm"
positions = {{ A = 1000 }}
{books}
"""
OTHER = '[books.other]\nparent = "firm"\npositions = { B = -500 }'


@pytest.fixture
def folder(tmp_path):
    path = walk({"A": 100.0, "B": 50.0}, len(DAYS))
    for fall in range(170, 400, 40):
        path[:fall, 0] /= 0.95
    rows = list(zip(DAYS, path.tolist(), strict=True))
    for name, part in (("all", rows), ("history", rows[:400]), ("feed", rows[400:])):
        (tmp_path / f"{name}.csv").write_text(wide(part))
    return tmp_path


def started(folder, backtest="", model="", books=""):
    text = f'history = ["history.csv"]\n[backtest]\n{backtest}\n{DESK.format(model=model, books=books)}'
    (folder / "desk.toml").write_text(text)
    return folder / "desk.toml"


def replayed(folder, *keys, **more):
    started(folder, *keys, **more)
    return Replayed(folder, "feed.csv")


def whole(folder, model="", books=""):
    """A replay of the history and the feed as one, whose `daily.csv` becomes `record.csv`."""
    (folder / "desk.toml").write_text(DESK.format(model=model, books=books))
    replay = Replayed(folder, "all.csv")
    shutil.copy(folder / "out" / "daily.csv", folder / "record.csv")
    return replay


def write_record(folder, header="date,pnl,var", line="{day},{pnl},2500", days=DAYS[100:400]):
    """Six of its last 250 days lose 3,000."""
    lines = [
        line.format(day=day, pnl=-3000 if at % 40 == 39 and at > 50 else 10) for at, day in enumerate(days)
    ]
    (folder / "record.csv").write_text("\n".join([header, *lines]))


def words(text):
    return " ".join(text.split())


RECORD = 'record = "record.csv"'


@pytest.mark.parametrize("feeds", [("prices.csv", "dividends.csv"), ("snapshot.jsonl",)])
def test_old_event_cuts_history(feeds, tmp_path):
    replay = Replayed(shutil.copytree(CASES / "old-event-cuts-history", tmp_path / "case"), *feeds)
    first = replay.rows[0]
    assert (first["date"], float(first["pnl_actual"])) == ("2024-03-04", pytest.approx(1000))
    assert {(row["exception"], row["zone"]) for row in replay.rows} == {("0", "green")}
    assert "overlaps" not in replay.notices and "2024-02-09" in replay.notices


def test_with_neither_key_the_record_is_short_and_not_green(folder):
    replay = replayed(folder)
    assert "short 3.00" in replay.said and "green" not in replay.said
    assert "The record is short: 20 of the 250 periods" in words(replay.said)
    assert (replay.rows[-1]["zone"], replay.books["main"]["backtest"]["short"]) == ("green", True)
    report = (folder / "out" / "report.html").read_text()
    assert "Short record" in report and 'class="pill green"' not in report


def test_a_seeded_replay_says_that_its_days_are_simulated(folder):
    replay = replayed(folder, 'seed = "history"')
    assert replay.states("basel-zone")[:1] == ["warning"]
    for text in (replay.said, (folder / "out" / "report.html").read_text()):
        assert "simulated on the history: 230 of 250" in words(text)


@pytest.mark.parametrize("model", ["", "confidence = 0.975", "confidence = 0.95"])
def test_a_daily_csv_goes_on_as_the_replay_that_wrote_it(folder, model):
    expected, replay = whole(folder, model, OTHER), replayed(folder, RECORD, model, OTHER)
    columns = ["exceptions_250", "window_days", "multiplier", "capital", "capital_basel25"]
    for book in ("firm", "main", "other"):
        for name in columns + ["capital_frtb"] * ("975" in model):
            found = replay.column(name, book)
            own = [float(row[name]) for row in expected.rows[-60:] if row["book"] == book]
            assert found == pytest.approx(own)
    assert replay.books["main"]["backtest"]["recorded_days"] == 230
    assert "feed's first period are left out: 60" in replay.notices
    assert ("no ES at 97.5%" in replay.notices) == ("975" not in model)


def test_partial_rows_holidays_and_strange_books_are_left_out_of_a_daily_csv(folder):
    rows = whole(folder).rows[:200]
    rows[-1]["partial"] = "1"
    rows[1] |= {"pnl_hypothetical": "", "pnl_actual": "", "exception": "0"}
    rows[3] |= {"pnl_hypothetical": "", "pnl_actual": "", "exception": "1"}
    rows[0]["book"] = "gone"
    with (folder / "record.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    replay = replayed(folder, RECORD, books=OTHER)
    count = sum(row["exception"] == "1" for row in rows[1:-1:2])
    assert replay.column("window_days")[0] == 99 and replay.column("window_days", "other")[0] == 1
    assert replay.column("exceptions_250")[0] == count + replay.column("exception")[0]
    for said in ("record of gone is left out", "before the feed for other", "partial period", "ends long"):
        assert said in replay.notices


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("date,pnl,var", "{day},{pnl},2500"),
        ("Date;P&L;VaR 99;ES", "{day};{pnl},0;-2500,0;-2900,0"),
        ("date,hypothetical pnl,actual pnl,var", "{day},5,{pnl},2500"),
        ("date,book,pnl,var", "{day},main,{pnl},2500\n{day},firm,{pnl},2500\n{day},gone,x,y"),
    ],
)
def test_any_file_that_backtest_reads_gives_the_count_and_the_mean(folder, header, line):
    write_record(folder, header, line)
    replay = replayed(folder, RECORD)
    for book in ("firm", "main"):
        row = next(row for row in replay.rows if row["book"] == book)
        mean = math.sqrt(10) * (58 * 2500 + float(row["var_99"]) + float(row["var_next"])) / 60
        assert (row["exceptions_250"], row["window_days"], row["zone"]) == ("6", "250", "amber")
        assert float(row["capital"]) == pytest.approx(3.5 * mean)
    assert replay.books["main"]["backtest"]["tests"]["es_z2"]["statistic"] is None
    assert f"desk's own record, to {DAYS[399]}: 230 of 250" in words(replay.said)


def test_with_both_keys_the_record_serves_its_books_and_the_rest_are_simulated(folder):
    write_record(folder, "date,book,pnl,var", "{day},main,{pnl},2500")
    books = replayed(folder, f'{RECORD}\nseed = "history"', books=OTHER).books
    days = {
        name: (one["backtest"]["recorded_days"], one["backtest"]["simulated_days"])
        for name, one in books.items()
    }
    assert days == {"firm": (0, 230), "main": (230, 0), "other": (0, 230)}


def test_a_record_in_another_unit_is_remarked_on(folder):
    write_record(folder, line="{day},0.4,2.5")
    assert "If the record is not in USD" in replayed(folder, RECORD).notices


@pytest.mark.parametrize(
    ("record", "keys", "message"),
    [
        ({}, {"model": "confidence = 0.95"}, "head its column var_99"),
        ({}, {"books": "[books.second]"}, "add a `book` column"),
        ({}, {"books": '[clock]\nperiod = "1h"'}, "the desk's periods are shorter"),
        ({"header": "date,pnl,limit"}, {}, "head the columns date, pnl and var_99"),
        ({"header": "date,book,pnl,var", "line": "{day},Main,{pnl},2500"}, {}, "as the desk does, 'main'"),
        ({"header": "date,book,pnl,var", "line": "{day},fx,{pnl},2500"}, {}, "its books are fx"),
        ({"header": "date,book,pnl,var", "line": "{day},,{pnl},2500"}, {}, "names no book"),
        ({"line": "{day},{pnl},soon"}, {}, "record.csv:2"),
    ],
)
def test_a_record_that_cannot_be_trusted_stops_at_its_key(folder, record, keys, message):
    write_record(folder, **record)
    said = words(run("check", started(folder, RECORD, **keys), code=2).stderr)
    assert "desk.toml:3: backtest.record" in said and message in said


def test_a_replay_does_not_overwrite_its_record(folder):
    whole(folder)
    said = run(
        "replay",
        started(folder, 'record = "out/daily.csv"'),
        folder / "feed.csv",
        "--out",
        folder / "out",
        code=2,
    )
    assert "would overwrite" in said.stderr and (folder / "out" / "daily.csv").stat().st_size > 10_000


def test_a_record_travels_with_the_desk_and_python_can_give_one_without_a_file(folder):
    write_record(folder)
    loaded = load_desk(started(folder, RECORD))
    journalled = msgspec.msgpack.decode(msgspec.msgpack.encode(loaded), type=Desk)
    past = history({"A": 100})
    assert Run(journalled, past).book().backtest.exceptions_250 == 6
    books, days = {"main": {"positions": {"A": 1}}}, [{"date": "2024-03-01", "pnl": -3.0, "var": 2.0}]
    assert Run(desk(books=books, backtest={"past": {"main": days}}), past).book().backtest.exceptions_250 == 1
    unread = Run(desk(books=books, backtest={"record": "daily.csv"}), past)(prices(DAY, A=100))
    assert "reads no file" in unread.of(Notice)[0].message


@pytest.mark.parametrize(
    "stormy", [slice(0, 0), slice(-15, None), slice(70, 100)], ids=["calm", "today", "at first"]
)
def test_the_desk_that_init_writes_opens_inside_its_limits(stormy, tmp_path):
    moves = 0.005 * np.random.default_rng(4).standard_normal((200, 2))
    moves[stormy] *= 10
    rows = zip(weekdays(200), (100 * np.cumprod(1 + moves, axis=0)).tolist(), strict=True)
    (tmp_path / "prices.csv").write_text(wide(list(rows)))
    run("init", tmp_path / "prices.csv", "--out", tmp_path)
    text, checked = (tmp_path / "desk.toml").read_text(), run("check", tmp_path / "desk.toml").stdout
    assert '# close = "16:15"' in text and "simulated on the history: 100 of 100" in words(checked)
    assert 0 < int(re.search(r"(\d+)%  ", checked)[1]) <= 53
    most = load_desk(tmp_path / "desk.toml").limits[0].max
    assert Replayed(tmp_path, "prices.csv").column("var")[0] < 0.75 * most


@pytest.mark.parametrize(("measure", "days"), [("var", 0), ("capital", 250)])
def test_a_command_that_shows_no_backtest_simulates_only_for_a_limit_on_it(folder, measure, days):
    limit = f'[[limits]]\nname = "one"\nbook = "main"\nmeasure = "{measure}"\nmax = 1e6'
    replay = Replay(load_desk(started(folder, 'seed = "history"', books=limit)), shows_backtest=False)
    assert replay.engine.snapshot().books["main"].backtest.simulated_days == days


@pytest.mark.parametrize("key", [RECORD, 'seed = "history"'])
def test_a_live_service_keeps_its_seed_through_a_restart_and_a_reload(folder, key):
    write_record(folder)
    desk_file, state = started(folder, key), folder / "state"
    old = {"type": "dividend", "time": DAYS[380], "symbol": "A", "amount": 0.5}
    ticks = [{"time": f"{day}T15:00:00Z", "symbol": "A", "price": 100} for day in DAYS[400:403]]

    async def scenario():
        async with running(desk_file, state) as service:
            await play(service, [old])
        async with running(desk_file, state) as service:
            await play(service, ticks[:1])
        write_record(folder, days=DAYS[390:400])
        async with running(desk_file, state) as service:
            await service.reload()
            await play(service, ticks[1:])
            return await service.snapshot(), await service.alerts()

    snapshot, alerts = asyncio.run(scenario())
    test = snapshot.books["main"].backtest
    assert (snapshot.periods_seen, test.days, test.simulated_days + test.recorded_days) == (402, 2, 248)
    assert [one.state for _, one in alerts if (one.rule, one.book) == ("basel-zone", "main")] == ["warning"]


@pytest.mark.parametrize("var", [2500, 2_500_000])
def test_a_record_that_may_be_misread_says_so_beside_the_zone(folder, var):
    write_record(folder, line=f"{{day}},{{pnl}},{var}")
    assert ("may be misread" in replayed(folder, RECORD).books["main"]["backtest"]["note"]) == (var > 2500)
