import json
from datetime import date, timedelta

import pytest
from click.testing import CliRunner
from scipy import stats

from tailwatch.cli.main import main


def rows(days=300, exceptions=(10, 100, 101, 150, 200, 250, 290)):
    return [
        [
            str(date(2020, 1, 1) + timedelta(day)),
            -1500.25 - day if day in exceptions else 12.5,
            1000.5,
            1200.5,
        ]
        for day in range(days)
    ]


def text_of(rows, header="date,pnl,var,es"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


@pytest.fixture
def run(tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "pnl.csv").write_text(text, encoding)
        return CliRunner().invoke(
            main, ["backtest", str(tmp_path / "pnl.csv"), *options], catch_exceptions=False
        )

    return run


@pytest.fixture
def report(run):
    def report(text, *options, **keys):
        result = run(text, "--json", *options, **keys)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return report


def test_the_zone_counts_the_last_250_days_and_the_tests_all(report):
    found = report(text_of(rows()))
    keys = ("days", "exceptions", "exceptions_250", "zone", "multiplier", "frtb_multiplier")
    assert [found[key] for key in keys] == [300, 7, 6, "amber", 3.5, 1.76]
    ratio = 2 * (stats.binom.logpmf(7, 300, 7 / 300) - stats.binom.logpmf(7, 300, 0.01))
    assert (found["kupiec"]["statistic"], found["kupiec"]["p_value"]) == pytest.approx(
        (ratio, stats.chi2.sf(ratio, 1))
    )
    both = ratio + found["independence"]["statistic"]
    assert found["conditional_coverage"]["p_value"] == pytest.approx(stats.chi2.sf(both, 2))
    assert found["es_residuals"]["failed"]
    assert report(text_of(rows()), "--last", "100")["exceptions"] == 3


def test_the_published_series_gets_the_published_p_values(report):
    """MathWorks' example: 57 exceptions of a 95% VaR in 1,043 days, four of them on the day after another."""
    singles = [5 + 19 * run for run in range(53)]
    found = report(text_of(rows(1043, {*singles, *(day + 1 for day in singles[:4])})), "--confidence", "0.95")
    assert (found["kupiec"]["statistic"], found["kupiec"]["p_value"]) == pytest.approx(
        (0.46147, 0.49694), abs=1e-5
    )
    assert found["independence"]["p_value"] == pytest.approx(0.61104, abs=1e-5)
    assert (found["zone"], found["multiplier"]) == ("green", None)


def test_a_loss_equal_to_var_is_no_exception(report):
    assert report("date,pnl,var\n2024-01-02,-10,10\n2024-01-03,-10.01,10\n")["exception_dates"] == [
        "2024-01-03"
    ]


@pytest.mark.parametrize(("days", "exceptions"), [(250, ()), (250, range(250)), (1, ()), (1, (0,))])
def test_no_exceptions_or_only_exceptions_give_answers(run, report, days, exceptions):
    found = report(text_of(rows(days, exceptions)))
    assert 0 <= found["kupiec"]["p_value"] <= 1
    assert found["kupiec"]["failed"] == (len(exceptions) == 250)
    assert "nan" not in run(text_of(rows(days, exceptions))).output.lower()


def test_a_gap_is_an_exception_but_the_warm_up_and_tomorrow_are_not(report):
    table = rows(50, ())
    table[0][2:], table[20][1], table[30][2:], table[-1][1] = ["", ""], "N/A", [], ""
    found = report(text_of(table))
    assert (found["days"], found["exceptions"], found["missing_days"]) == (48, 2, 2)


def test_both_levels_complete_the_desk_test(report):
    table = [[day, -900 if at % 8 == 0 else 0, 1000, 800, 950] for at, (day, *_) in enumerate(rows(250))]
    found = report(text_of(table, "date,pnl,var,var_975,es_975"))
    assert (found["exceptions"], found["frtb"]["failed"], found["es_z2"]["failed"]) == (0, True, True)


def european(row):
    day = date.fromisoformat(row[0]).strftime("%d.%m.%Y")
    return ";".join([day, *(f"{value:,.2f}".translate(str.maketrans(",.", ".,")) for value in row[1:])])


SPELLINGS = {
    "newest first": text_of(rows()[::-1]),
    "no header": text_of(rows(), ""),
    "signed quantiles": text_of([[day, pnl, -var, -es] for day, pnl, var, es in rows()]),
    "titles and totals": f"Risk report\n\n{text_of(rows(), 'Date,Daily P&L (USD),VaR 99%,CVaR')}Total,5,,\n",
    "european": "\n".join(["Datum;PnL;VaR;ES", *map(european, rows())]),
    "brackets": text_of([[day, f'"(${-pnl:,})"' if pnl < 0 else pnl, *rest] for day, pnl, *rest in rows()]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_clean_files_result(report, spelling):
    assert report(SPELLINGS[spelling], encoding="utf-16") | {"notes": []} == report(text_of(rows()))


def test_one_book_of_a_replays_daily_file_can_be_tested(run, report):
    header = "date,book,var,es,pnl_hypothetical,pnl_actual,var_next,var_99"
    text = text_of(
        [[day, book, 1, es, 0, pnl, 1, var] for day, pnl, var, es in rows() for book in "ab"], header
    )
    assert "choose with --pnl" in run(text, "--book", "a").output
    assert "choose with --book: a, b" in run(text, "--pnl", "pnl_actual").output
    assert report(text, "--book", "b", "--pnl", "pnl_actual")["exceptions"] == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,pnl,var\n", "has no rows"),
        ("date,pnl\n2024-01-02,1\n", "has no var column"),
        ("date,pnl,VaR 95\n2024-01-02,1,2\n", "its level with --confidence"),
        ("date,pnl,var\n2024-01-02,1,\n", "no day with both"),
        ("date,pnl,var\n2024-01-02,1,2\n2024-01-03,oops,2\n", "pnl.csv:3: 'oops' is not a number"),
        ("date,pnl,var\n2024-01-02,1,2\n2024-01-03,1,inf\n", "pnl.csv:3: 'inf' is not a number"),
        (
            "date,pnl,var\n2024-01-02,1,2\n2024-02-30,1,2\n2024-03-01,1,2\n",
            "pnl.csv:3: '2024-02-30' is not a",
        ),
        ("date,pnl,var\n2024-01-02,1,2\n2024-01-02,1,2\n", "pnl.csv:3: 2024-01-02 is also on line 2"),
        (
            "date,pnl,var\n2024-01-02,1,2\n2024-01-03,1,2\n2024-01-04,1,000,2\n",
            "pnl.csv:4: the row has 4 cells",
        ),
        (
            "date,pnl,var\n2024-01-02,1,2\n2024-01-03,1,-2\n2024-01-04,1,2\n",
            "pnl.csv:3: var has the other sign",
        ),
        ("date,pnl,var,es\n2024-01-02,1,2,1\n", "pnl.csv:2: es is below var"),
        ("date,pnl,var\n01/02/2024,1,2\n", "--dates"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(run, text, message):
    result = run(text)
    assert result.exit_code == 2
    assert message in result.output


@pytest.mark.parametrize("confidence", ["99", "0.01", "nan"])
def test_a_confidence_out_of_range_is_refused(run, confidence):
    result = run(text_of(rows()), "--confidence", confidence)
    assert (result.exit_code, "99% is 0.99" in result.output) == (2, True)


def test_the_red_zone_can_fail_a_script(run):
    result = run(text_of(rows(250, range(0, 250, 25))), "--fail-on", "red")
    assert result.exit_code == 3
    assert "red zone, multiplier 4.00" in result.output
    assert run(text_of(rows()), "--fail-on", "red").exit_code == 0
