"""Writes prices.csv beside this file: the S&P 500, NASDAQ and WTI closes that come with the arch package."""

from pathlib import Path

import pandas as pd
from arch.data import nasdaq, sp500, wti

closes = {
    "SP500": sp500.load()["Adj Close"],
    "NASDAQ": nasdaq.load()["Adj Close"],
    "WTI": wti.load()["DCOILWTICO"],
}
prices = pd.DataFrame(closes).dropna(subset="SP500")
prices.to_csv(Path(__file__).with_name("prices.csv"), index_label="date")
