"""What the heading of a column of P&L or VaR says of its sign, unit, horizon and level."""

import re
import unicodedata
from dataclasses import dataclass

from ...tables.table import Table

LOSS_WORDS = (
    "loss(?:es)?|verluste?|pertes?|p[eé]rdidas?|perdit[ae]|perdas?|preju[ií]zos?|verlie(?:s|zen)|strat[ay]"
    "|f[oö]rlust|tappio|zarar|убыт(?:ок|ки)|损失|亏损|損失|손실"
)
_PROFIT = re.compile(
    r"p ?(?:n|and)? ?l\b|profit|gain|return|revenue|income|gewinn|\bguv\b|ganancia|beneficio|lucro|winst|zysk"
    r"|\bwin|vinst|utile|прибыл"
)
_NEGATED = re.compile(r"\b(?:neg|negative|negated|minus)\b|\bloss(?:es)? (?:are |is |as )?positive")
_LOSS_IS_NEGATIVE = re.compile(r"\bloss(?:es)? (?:are |is |as )?neg|\bneg\w* (?:is |for )?(?:a )?loss")
_TOTAL = re.compile(r"\b(?:cum\w*|kum\w*|running|[ymqwil]td)\b")
_WORTH = re.compile(r"\b(?:nav|balance|price|close|aum)\b")
_SCALES = {
    "thousands": r"\b(?:k|000s?|thousands?|tsd|tausend|[kt](?:usd|eur|gbp|chf))\b",
    "millions": r"\b(?:m|mm|mn|mln|mio|millions?|m(?:usd|eur|gbp|chf))\b",
    "billions": r"\b(?:bn|mrd|billions?)\b",
    "percent": r"%|\b(?:pct|percent|prozent)\b",
    "basis points": r"\bbps?\b",
}
_RELATIVE = ("percent", "basis points")
_CURRENCY = re.compile(r"\b[ktm]?(usd|eur|gbp|jpy|chf|cad|aud|sek|nok|dkk|cny|hkd|inr)\b")
_SIGNS = {"€": "eur", "£": "gbp"}
_LEVEL = re.compile(r"(?<![\d.,])(?:0[.,]?)?(9\d)(?:[.,_]?(\d{1,2}))?(?!\d|\s*-?d)\s*(?:%|pct)?")
_TAIL = re.compile(r"(?<![\d.,])(?:1|2[.,]5|5)\s*(?:%|pct)")
_HORIZON = re.compile(
    r"\b(?:[2-9]|10|2[0-2]|ten|five) ?(?:d|days?|tage?)\b|\b(?:annual\w*|ann|yearly|monthly|weekly)\b"
)


@dataclass(frozen=True)
class Label:
    name: str
    """For a message."""
    words: str
    """The heading in lower case, with one space between words and without its level."""
    level: float | None
    dress: str
    """The first cell, which may have a sign of percent or of a currency."""

    @classmethod
    def of(cls, table: Table, column: int) -> "Label":
        heading = unicodedata.normalize("NFKC", table.header[column][:200])
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=VaR)|(?<=PnL)", " ", heading).casefold()
        level = _LEVEL.search(text)
        text = _TAIL.sub(" ", _LEVEL.sub(" ", text))
        words = " ".join(re.findall(r"[^\W\d_]+|\d+|[%$€£]", re.sub(r"^\s*-", "minus ", text)))
        stated = float(f"0.{level[1]}{level[2] or ''}") if level else None
        return cls(table.name_of(column), words, stated, "".join(table.sample(column)[:1]))

    @property
    def says_loss(self) -> bool:
        """Whether a positive number is one. `Profit/Loss` is signed as a profit."""
        if _LOSS_IS_NEGATIVE.search(self.words):
            return False
        if _PROFIT.search(self.words):
            return bool(_NEGATED.search(self.words))
        return bool(re.search(LOSS_WORDS, self.words))

    @property
    def says_profit(self) -> bool:
        return bool(_PROFIT.search(self.words)) and not self.says_loss

    @property
    def says_total(self) -> bool:
        is_worth = _WORTH.search(self.words) and not (self.says_profit or self.says_loss)
        return bool(is_worth or _TOTAL.search(self.words)) and not re.search("change|chg|diff", self.words)

    @property
    def says_next(self) -> bool:
        return bool(re.search(r"\b(?:next|tomorrow)", self.words))

    @property
    def scale(self) -> str | None:
        text = self.words + " %" * ("%" in self.dress)
        return next((name for name, pattern in _SCALES.items() if re.search(pattern, text)), None)

    @property
    def currency(self) -> str | None:
        if found := _CURRENCY.search(f"{self.words} {self.dress.casefold()}"):
            return found[1]
        return next((code for sign, code in _SIGNS.items() if sign in self.words + self.dress), None)

    @property
    def is_money(self) -> bool | None:
        """None if it does not say."""
        if self.scale in _RELATIVE:
            return False
        if self.scale or self.currency or "$" in self.words + self.dress:
            return True
        return False if "return" in self.words else None


def unlike(pnl: Label, var: Label) -> str | None:
    """What the two headings disagree on. A unit that only one of them states is left to the figures."""
    if _HORIZON.search(var.words) and not _HORIZON.search(pnl.words):
        return "their horizon"
    pairs = ((pnl.is_money, var.is_money), (pnl.scale, var.scale), (pnl.currency, var.currency))
    return "their unit" if any(None not in pair and pair[0] != pair[1] for pair in pairs) else None
