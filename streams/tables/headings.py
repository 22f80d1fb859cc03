"""What a column's heading means, in the words of vendors, brokers and a few languages."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_WORDS = {
    "time": (
        "timestamp datetime time tsevent eventtime tradetime transacttime executiontime exectime filltime "
        "quotetime exchangetime ts timeutc gmttime utc opentime exdate exdividenddate effectivedate date "
        "tradedate tradingday pricedate observationdate businessdate asof asofdate day dates dt period "
        "traddt timeperiod unix epoch "
        "datum zeit uhrzeit fecha hora data heure tarih дата время 日付 日期 时间"
    ),
    "symbol": (
        "symbol symbols ticker tickers tckrsymb sym symb tic instrument instrumentid instrumentname ric "
        "security securityid contract pair currencypair ccypair asset stock code stockcode product productid "
        "market series seriesid isin cusip sedol figi permno wkn secid symbole simbolo тикер 代码 name"
    ),
    "price": (
        "adjclose adjustedclose closeadj adjcloseprice adjustedcloseprice adjustedprice adjprice "
        "close closelast closeprice closingprice closing clspric pxlast settle settlement settlementprice "
        "pxsettle sttlmpric lastpric "
        "price tradeprice fillprice executionprice execprice lastpx last lastprice lasttrade midprice "
        "markprice avgprice averageprice avgpx tprice newprice prc obsvalue schlusskurs schluss kurs preis "
        "zuletzt cloture dernier prix cours cierre ultimo precio chiusura prezzo fechamento preco slotkoers "
        "zamkniecie kapanis simdi цена закрытие 終値 收盘 收盘价"
    ),
    "value": "mid px value rate yield nav mark level spot wert valeur valor",
    "bid": "bid bidprice bestbid bestbidprice bidpx pxbid bidclose bidpx00 geld",
    "ask": "ask askprice bestask bestaskprice askpx pxask askclose askpx00 offer offerprice bestoffer brief",
    "bar": (
        "open high low openprice highprice lowprice pxopen pxhigh pxlow adjopen adjhigh adjlow vwap "
        "opnpric hghpric lwpric "
        "eroffnung erster hoch tief ouverture apertura maximo minimo otwarcie najwyzszy najnizszy "
        "始値 高値 安値 开盘 最高 最低"
    ),
    "quantity": (
        "quantity qty fillquantity fillqty filledqty lastqty shares units contracts lots size "
        "menge anzahl stuck quantite cantidad"
    ),
    "holding": "position positions holding holdings netposition netquantity bestand",
    "book": "book bookname bookid portfolio account accountid desk strategy buch depot",
    "side": "side buysell bs direction longshort",
    "type": "type event eventtype action actiontype corporateaction kind",
    "id": "id fillid execid executionid tradeid dealid ref reference",
    "ratio": "ratio splitratio split splits stocksplits splitfactor factor",
    "amount": "dividend dividends dividendamount cashamount amount",
    "old_price": "oldprice",
    "other": (
        "volume vol volumen wolumen tickvol adjvolume pxvolume turnover openint openinterest spread change "
        "changepercent chg pctchange return returns trades count bidsize asksize bidvolume askvolume bidqty "
        "askqty exchange venue currency ccy condition conditions flag flags status source note notes comment "
        "description per index row no unnamed0 localtimestamp closetime capitalgains weekday 出来高 成交量"
    ),
}
"""Within a meaning, the earlier word wins: an adjusted close over a close, a ticker over a name."""

_MEANINGS = {
    word: (meaning, rank) for meaning, words in _WORDS.items() for rank, word in enumerate(words.split())
}
_UNITS = re.compile(r"\s*[(\[].*[)\]]\s*$|[ _](?:usd|eur|gbp|jpy|chf|utc|ms|us|ns)$|^\d\. ", re.IGNORECASE)
_JOINTS = re.compile(r"[ ._:|/,-]+")
_ADJUSTED = re.compile("adj|ajust|bereinigt|rettificat|复权|調整")
_UNADJUSTED = re.compile(
    "(?:un|non|not|no|nicht|sin|nao)(?:split)?(?:adj|ajust|bereinigt|rettificat)|[不未](?:复权|調整)"
)

FIELDS = ("price", "value", "bid", "ask", "bar", "other")
"""The meanings of the columns that one symbol's row may have."""


def meaning_of(heading: str) -> str | None:
    """One of the keys of `_WORDS`; None for a heading that may be a symbol."""
    return ranked_meaning(heading)[0]


def find(headings: Sequence[str], *meanings: str) -> list[int]:
    """The columns that have these meanings, best first."""
    found = [(ranked_meaning(heading), column) for column, heading in enumerate(headings)]
    ranked = [(meanings.index(meaning), rank, at) for (meaning, rank), at in found if meaning in meanings]
    return [column for *_, column in sorted(ranked)]


def is_adjusted(heading: str) -> bool:
    """Whether a price's heading says that it allows for corporate actions."""
    return bool(_ADJUSTED.search(plain(heading))) and not _UNADJUSTED.search(plain(heading))


def spelled_out(header: list[str]) -> list[str]:
    """`t,o,h,l,c,v` in words. In a wide file those letters are tickers."""
    if len(header) > 9 or not {*"ohlc"} <= {heading.lower() for heading in header}:
        return header
    words = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
    return [words.get(heading.lower(), heading) for heading in header]


def symbol_and_field(heading: str) -> tuple[str, str] | None:
    """The parts of a heading such as `AAPL.Close`, `Adj Close_AAPL` or `('Close', 'AAPL')`."""
    text = re.sub(r"""[()'"]""", "", heading[:200]).strip()
    cuts = [(text[: joint.start()], text[joint.end() :]) for joint in _JOINTS.finditer(text)]
    # The longest field first, so that `AAPL Adj Close` is not the close of `AAPL Adj`.
    for symbol, field in [*cuts, *((right, left) for left, right in reversed(cuts))]:
        if symbol and (_MEANINGS.get(plain(field), (None,))[0] in FIELDS or plain(field) == "adjusted"):
            return symbol, "Adj Close" if plain(field) == "adjusted" else field
    return None


@lru_cache(maxsize=2**14)
def ranked_meaning(heading: str) -> tuple[str | None, int]:
    """Its meaning, and its place among the words that have that meaning."""
    heading = heading[:200]
    return _MEANINGS.get(plain(heading)) or _MEANINGS.get(plain(_UNITS.sub("", heading)), (None, 0))


def plain(heading: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading.casefold().replace("ı", "i"))))
