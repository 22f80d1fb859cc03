"""Writes this example's synthetic history.csv and prices.csv."""

from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd

from tailwatch.models.pricing import european

# Each symbol's last close before the feed, its daily volatility, and its correlation with the market.
SYMBOLS = {
    "MARKET": (510.0, 0.009, 0.95),
    "ACME": (200.0, 0.017, 0.7),
    "BERLIN": (170.0, 0.014, 0.5),
    "CRUDE": (79.0, 0.018, 0.2),
    "CORN": (430.0, 0.014, 0.1),
    "EURUSD": (1.085, 0.004, 0.2),
    "USDJPY": (150.0, 0.005, 0.1),
    "YIELD10": (4.2, 0.012, -0.1),
}
LAST, VOLATILITY, LOADING = np.array(list(SYMBOLS.values())).T
HOURS = 7
rng = np.random.default_rng(7)


def growth(periods: int, scale: float) -> np.ndarray:
    market, own = rng.standard_t(6, (periods, 1)), rng.standard_t(6, (periods, len(SYMBOLS)))
    return np.cumprod(
        1 + 0.82 * scale * VOLATILITY * (LOADING * market + np.sqrt(1 - LOADING**2) * own), axis=0
    )


days = exchange_calendars.get_calendar("XNYS", start="2022-01-03", end="2024-03-01").sessions
path = growth(len(days), 1.0)
history = pd.DataFrame(LAST * path / path[-1], days.rename("date"), list(SYMBOLS))

hours = pd.DatetimeIndex(
    [f"2024-03-0{day} {hour}:00" for day in range(4, 9) for hour in range(10, 10 + HOURS)]
)
feed = pd.DataFrame(LAST * growth(len(hours), HOURS**-0.5), hours.rename("time"), list(SYMBOLS))
feed["NEWCO"] = 40 * (feed["MARKET"] / 510) ** 1.6
feed.loc["2024-03-06 13:00":, "ACME"] *= 0.95  # a profit warning
feed.loc["2024-03-05":, "BERLIN"] -= 1.5  # ex-dividend
feed.loc["2024-03-06":, "CORN"] *= 442 / feed.loc["2024-03-05 16:00", "CORN"]  # the next contract
feed.loc["2024-03-08":, "ACME"] /= 4  # the split

for table in (history, feed):
    years = (pd.Timestamp("2024-05-16 16:00") - table.index) / pd.Timedelta(days=365)
    calls = [
        european(f, 80.0, t, 0.053, 0.053, 0.3, True)[0] for f, t in zip(table["CRUDE"], years, strict=True)
    ]
    table["CRUDE-CALL"] = pd.Series(calls, table.index)["2024-03-01":]

history.to_csv(Path(__file__).with_name("history.csv"), float_format="%.5g")
feed.to_csv(Path(__file__).with_name("prices.csv"), float_format="%.5g")
