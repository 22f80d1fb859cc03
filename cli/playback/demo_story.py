"""The demo's narration. Every figure and date in it comes from the replay's own rows and alerts."""

from collections.abc import Iterator
from datetime import date

from rich.table import Table

from ...monitors.outputs.records import Alert, DailyRow, Output
from ...monitors.outputs.snapshot import Snapshot
from ...streams.replay.session import Replay
from ...streams.replay.summary import records_of
from ..output.tables import books_table, records_table, styled
from ..output.terminal import amount, console, new_table, plain
from .demo_data import CRISIS

FIRM = "firm"

_FIRM_IS = (
    "A firm of three desks holds the S&P 500, the NASDAQ and WTI crude oil, and rebalances once a year."
)
OPENING = f"{_FIRM_IS} Replaying their real daily closes from 1999 to 2018..."
OPENING_OF_THE_PAGE = (
    f"{_FIRM_IS} Open the address below: after a quick run from 1999, {CRISIS} plays at a pace you can watch."
)
INVITATION = (
    "On the page, try acknowledging a breach, reviewing an incident that has ended, and picking a past day, "
    f"such as {CRISIS}-10-15, for its report."
)
_WORDS = (
    "VaR is the one-day loss that should be exceeded on 1 day in 100, and ES the average loss on those days. "
    "A day that does exceed it is an exception. Under the Basel rules, 5 exceptions in 250 days turn a book "
    "amber and 10 red, which lifts the multiplier on its capital from 3 towards 4."
)


def print_news(output: Output) -> None:
    """A line for each breach and change of zone in the crisis, as it happens."""
    if isinstance(output, Alert) and output.time.startswith(str(CRISIS)):
        is_breach = (output.kind, output.state) == ("limit", "breach")
        if is_breach or output.rule == "basel-zone":
            console().print(output.time[:10], plain(output.message), soft_wrap=True)


def print_story(replay: Replay, snapshot: Snapshot) -> None:
    """The last figures, the whole record, and then what the crisis did, which is what stays on the screen."""
    screen = console()
    screen.width = min(screen.width, 100)
    firm = [row for row in replay.daily if row.book == FIRM]
    breaches = [alert for alert in replay.breaches() if alert.time.startswith(str(CRISIS))]
    screen.print("", _WORDS, "", books_table(snapshot), "", sep="\n")
    screen.print(records_table(snapshot, records_of(replay), f"From {firm[0].date} to {firm[-1].date}"), "")
    screen.print(_months(firm, breaches), "")
    for sentence in _what_happened(firm, breaches, len(replay.engine.desk.limits)):
        screen.print(plain(sentence))
    results = f"The report is {replay.folder.report}. " if replay.folder else ""
    screen.print()
    screen.print(plain(f"{results}To monitor prices of your own, start with: tailwatch init PRICES.csv"))


def print_story_and_invite(replay: Replay, snapshot: Snapshot) -> None:
    print_story(replay, snapshot)
    console().print(INVITATION)


def _months(firm: list[DailyRow], breaches: list[Alert]) -> Table:
    right = ("VaR", "Worst day", "New breaches", "Exceptions", "Zone", "Multiplier", "Capital")
    table = new_table(f"The firm in {CRISIS}, at each month's end", left=("Month",), right=right)
    for month in range(1, 13):
        label = f"{CRISIS}-{month:02}"
        rows = [row for row in firm if row.date.startswith(label)]
        table.add_row(
            label,
            amount(rows[-1].var_next),
            amount(min(row.pnl_actual or 0.0 for row in rows), signed=True),
            str(sum(alert.time.startswith(label) for alert in breaches)),
            str(rows[-1].exceptions_250),
            styled(rows[-1].zone),
            f"{rows[-1].multiplier:.2f}",
            amount(rows[-1].capital),
        )
    return table


def _what_happened(firm: list[DailyRow], breaches: list[Alert], limits: int) -> Iterator[str]:
    year = [row for row in firm if row.date.startswith(str(CRISIS))]
    start = year[0]
    peak_var = max(year, key=lambda row: row.var_next or 0.0)
    yield (
        f"The firm began {CRISIS} with a VaR of {amount(start.var_next)}. Without a single trade, "
        f"it reached {amount(peak_var.var_next)} on {_day(peak_var.date)}."
    )
    if breaches:
        first = next((alert for alert in breaches if alert.book == FIRM), breaches[0])
        broken = len({alert.rule for alert in breaches})
        yield f"It breached {broken} of its {limits} limits that year, {first.rule} on {_day(first.time)}."
    worst = min(year, key=lambda row: row.pnl_actual or 0.0)
    yield (
        f"The worst day, {_day(worst.date)}, lost {amount(-(worst.pnl_actual or 0.0))} "
        f"against a VaR of {amount(worst.var)}."
    )
    lowest = min(year, key=lambda row: row.multiplier)
    highest = max(year[year.index(lowest) :], key=lambda row: row.multiplier)
    yield (
        f"Exceptions in 250 days reached {highest.exceptions_250} on {_day(highest.date)}: "
        f"the {highest.zone} zone, and a multiplier of {highest.multiplier:.2f} "
        f"against the year's low of {lowest.multiplier:.2f}."
    )
    peak = max(year, key=lambda row: row.capital or 0.0)
    if peak.capital and start.capital:
        yield (
            f"Higher VaR times that multiplier took the firm's capital charge from {amount(start.capital)} "
            f"to {amount(peak.capital)} on {_day(peak.date)}, "
            f"{peak.capital / start.capital:.1f} times as much."
        )


def _day(time: str) -> str:
    day = date.fromisoformat(time[:10])
    return f"{day.day} {day:%B}"
