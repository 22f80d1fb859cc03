import asyncio
import json
import re
import runpy
import shlex
import shutil
import threading
import urllib.request
from pathlib import Path

import pytest
from arch.data import nasdaq, sp500, wti
from click.testing import CliRunner

from tailwatch.cli.main import main
from tailwatch.streams.desk.loading import load_desk
from tailwatch.streams.replay.service import ReplayService
from tailwatch.streams.replay.session import Replay
from tailwatch.web.api import stress_routes
from tailwatch.web.api.server import serving
from tests.monitors.desks import fill
from tests.monitors.stress.firms import CLOSES, DAYS

ROOT = Path(__file__).parents[3]
DESK = f"""
history = ["history.csv"]
model = {{ covariance = "ewma", method = "normal", warmup = 100 }}
books.firm = {{}}
books."[bold]long" = {{ parent = "firm", positions = {{ A = 1000, B = 2000 }} }}
limits = [{{ name = "var", book = "firm", measure = "var", max = 2000 }}]
scenarios.spring = {{ from = {DAYS[50]}, to = {DAYS[70]} }}
scenarios.fall = {{ shocks = {{ A = -0.2 }} }}
scenarios.views = {{ factors = ["A"], views = [{{ factor = "A", move = -0.1, confidence = 1 }}] }}
scenarios.covid = {{ crisis = "covid" }}
"""
EVERYTHING = (
    "--scenario views --book firm --explain --way-out --optimize --contagion --spiral --depth 1e6 --curve"
)


def stress(*arguments):
    return CliRunner().invoke(main, ["stress", *map(str, arguments)], catch_exceptions=False)


def report(*arguments):
    result = stress(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def pnl(found, scenario, book="firm"):
    return found["scenarios"][scenario]["books"][book]["pnl"]


@pytest.fixture
def desk(tmp_path):
    rows = [f"{day},{a},{b},{c}" for day, (a, b, c) in zip(DAYS, CLOSES, strict=True)]
    (tmp_path / "history.csv").write_text("\n".join(["date,A,B,C", *rows]))
    (tmp_path / "desk.toml").write_text(DESK)
    return tmp_path / "desk.toml"


def served(desk, visit, events=()):
    """What `visit(url)` returns, from a thread, while the desk is served."""

    async def serve():
        service = ReplayService()
        await service.start(lambda: Replay(load_desk(desk)))
        await service.play(events)
        async with serving(service, "127.0.0.1:0") as url:
            return await asyncio.to_thread(visit, url)

    return asyncio.run(serve())


def test_the_json_has_each_books_pnl_in_each_scenario(desk):
    found = report(desk)
    assert pnl(found, "spring") == pytest.approx(1e5 * (CLOSES[70] / CLOSES[50] - 1)[:2].sum())
    assert (pnl(found, "fall"), pnl(found, "covid")) == (pytest.approx(-2e4), None)
    assert found["scenarios"]["fall"]["books"]["firm"]["contributions"] == pytest.approx({"A": -2e4, "B": 0})
    assert found["worst"]["firm"] == {"scenario": "fall", "loss": pytest.approx(2e4)}


def test_the_tables_show_names_as_text_and_what_is_uncovered(desk):
    output = stress(desk).output
    assert re.search(r"\[bold\]long +-20,000", output)
    assert "Exposure left uncovered: firm 200,000" in output


def test_the_worst_loss_names_the_scenarios_that_it_could_not_count(desk):
    assert re.search(r"Not fully valued in.*firm +fall +20,000 +covid", stress(desk).output, re.DOTALL)
    assert "Not fully valued" not in stress(desk, "--scenario", "fall", "--scenario", "spring").output


def test_every_analysis_has_a_table(desk):
    output = stress(desk, *EVERYTHING.split()).output
    titles = ("Moves", "By position", "Risk by factor", "Regressions", "Checks of", "Child book", "A way out")
    for title in (*titles, "min-es", "CoVaR", "With feedback", "Equilibrium volatility"):
        assert title in output


def test_feeds_move_the_book_on_and_their_faults_are_told(desk):
    feed = desk.with_name("feed.csv")
    feed.write_text("time,symbol,price\n2024-03-04T10:00,A,102\n2024-03-04T10:01,A,oops\n")
    found = report(desk, feed)
    assert pnl(found, "fall") == pytest.approx(-20_400)
    assert "feed.csv:3" in found["notes"][-1]


def test_an_ad_hoc_shock_may_be_to_a_price_that_no_book_holds(desk):
    found = report(desk, "--shock", "C=-10%", "--propagate")
    assert found["scenarios"]["ad-hoc"]["moves"]["C"] == -0.1
    assert -2e4 < pnl(found, "ad-hoc") < 0
    assert pnl(report(desk, "--reverse", 7000, "--book", "firm"), "ad-hoc") == pytest.approx(-7000)
    assert pnl(report(desk, "--from", DAYS[50], "--to", DAYS[70]), "ad-hoc") == pnl(report(desk), "spring")


def test_a_move_in_price_units_is_never_taken_for_a_percentage(desk):
    desk.write_text(DESK + 'instruments.B.shocks = "absolute"')
    refused = stress(desk, "--shock", "B=-20%")
    assert (refused.exit_code, "without %" in refused.output) == (2, True)
    output = stress(desk, "--shock", "B=-0.2", "--shock", "A=-10%").output
    assert "Moves: B -0.2, A -10.00%" in output
    assert "-0.2 takes it from 50 to 49.8" in output


def test_the_curve_needs_no_desk():
    curve = report("--curve", "--tax", 0)["curve"]
    by_equity = dict(zip(curve["equity"], curve["volatility_taxed"], strict=True))
    assert [by_equity[equity] for equity in (1, 5, 10)] == pytest.approx([0.4391, 0.7448, 0.6562], abs=5e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shock AA=-0.1", "did you mean 'A'"),
        ("--shock A", "NAME=NUMBER"),
        ("--shock A=-20", "20% is -0.2"),
        ("--shock A=nan", "finite"),
        ("--from 2023-13-01 --to 2024-01-01", "must be a date"),
        ("--reverse 5", "say which book"),
        ("--optimize --bounds 0:0.2", "infeasible"),
        ("--optimize --bounds A=0.9:0.1", "infeasible"),
        ("--optimize --bounds 0.2", "MIN:MAX"),
        ("--spiral", "needs --depth"),
        ("--spiral --depth 0", "depth"),
        ("--depth 5", "goes with --spiral"),
        ("--curve --market dept=1", "did you mean 'depth'"),
    ],
)
def test_a_faulty_option_is_refused(desk, options, message):
    result = stress(desk, *options.split())
    assert result.exit_code == 2
    assert message in result.output


def test_a_live_service_gives_the_same_answers_as_the_files(desk):
    live = served(desk, lambda url: [report("--url", url, *options.split()) for options in ("", EVERYTHING)])
    assert live == [report(desk), report(desk, *EVERYTHING.split())]


def test_a_desk_files_scenarios_can_be_tried_on_the_live_book(desk):
    draft = desk.with_name("draft.toml")
    draft.write_text(DESK.replace("A = -0.2", "A = -0.3"))
    found, refused = served(
        desk,
        lambda url: (report(draft, "--url", url), stress("--url", url, "--shock", "C=0.1")),
        [fill("10:00", "firm", "A", 1000, 100)],
    )
    assert pnl(found, "fall") == pytest.approx(-6e4)
    assert (refused.exit_code, "C is not modelled" in refused.output) == (2, True)


def test_the_service_answers_while_a_stress_test_runs(desk, monkeypatch):
    def slow(portfolio, request):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{urls[0]}/healthz", timeout=30) as reply:
            return {"notes": [str(reply.status), str(threading.current_thread() is threading.main_thread())]}

    def visit(url):
        urls.append(url)
        return report("--url", url)["notes"]

    urls = []
    monkeypatch.setattr(stress_routes, "stress", slow)
    assert served(desk, visit) == ["200", "False"]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """A folder from which the manual's commands can be typed."""
    root = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "examples/stress", root / "examples/stress")
    runpy.run_path(str(root / "examples/stress/prices.py"))
    return root


def test_the_worked_example_prints_what_the_manual_shows(example, monkeypatch):
    monkeypatch.chdir(example)
    shown = re.findall(
        r"```console\n\$ tailwatch stress (.*?)\n(.*?)```", (ROOT / "docs/stress.md").read_text(), re.S
    )
    assert len(shown) >= 3
    for command, excerpt in shown:
        printed = [words_and_numbers(line) for line in stress(*shlex.split(command)).output.splitlines()]
        for line in excerpt.splitlines():
            words, numbers = words_and_numbers(line)
            # A fit may end a hair apart on another machine.
            expected = words, pytest.approx(numbers, rel=0.02, abs=0.11)
            assert line in ("", "…") or expected in printed, line


def words_and_numbers(line):
    numbers = re.findall(r"[-+]?\d[\d,]*\.?\d*", line)
    return re.findall("[A-Za-z]+", line), [float(number.replace(",", "")) for number in numbers]


def test_the_examples_lehman_loss_is_that_of_the_real_prices(example):
    def pnl_of(prices, quantity):
        latest = prices[:"2018-12-31"].dropna().iloc[-1]
        return quantity * latest * (prices["2008-10-09"] / prices["2008-09-15"] - 1)

    found = report(example / "examples/stress/desk.toml", "--scenario", "lehman")
    spread = pnl_of(nasdaq.load()["Adj Close"], 1000) + pnl_of(sp500.load()["Adj Close"], -2500)
    assert pnl(found, "lehman", "tech-spread") == pytest.approx(spread)
    assert pnl(found, "lehman", "energy") == pytest.approx(pnl_of(wti.load()["DCOILWTICO"], 100_000))
