"""The flags that a book can carry, and the alerts that need no limit. The manual lists the same."""

from typing import Literal, get_args

Flag = Literal[
    "warming-up", "unpriced", "stale", "held", "suspect", "option-quote", "off-market-fill", "proxy",
    "uncalibrated", "nonlinear", "fit-failed", "set-aside", "unwatched",
]  # fmt: skip
FLAGS: tuple[Flag, ...] = get_args(Flag)

RULES = (
    "stale-price", "unpriced", "price-jump", "suspect-close", "option-quote", "off-market-fill",
    "stress-uncovered", "proxy", "fit-failed", "basel-zone", "set-aside",
)  # fmt: skip
"""Beside these, each test of the backtest has a rule that starts with `BACKTEST`."""
BACKTEST = "backtest-"


ENDED_BY_ACKNOWLEDGING = ("set-aside",)
"""No later event can show that their cause has gone, so a person must say so."""


def is_built_in(rule: str) -> bool:
    return rule in RULES or rule.startswith(BACKTEST)
