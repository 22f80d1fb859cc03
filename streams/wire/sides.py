"""Whether some words mean a purchase or a sale."""

import re
import unicodedata
from functools import lru_cache

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Without case, accents or punctuation. `SellShort` is two words."""
    letters = unicodedata.normalize("NFKD", _CAMEL.sub(" ", text[:200]).casefold().replace("ı", "i"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)))


def vocabulary(text: str) -> frozenset[str]:
    """The words of a list, as `words_of` gives them."""
    return frozenset(word for written in text.split() for word in words_of(written))


_BUYS = vocabulary(
    "buy buyer bought bot purchase purchased cover covered bto btc buytoopen buytoclose buytocover "
    "kauf kaufen gekauft ankauf zukauf wertpapierkauf achat acheter acheté compra comprar acquisto "
    "koop aankoop kopen köp köpt kjøp kjøpt køb købt osto kupno zakup nákup vétel alış alım cumpărare "
    "покупка купля купить купівля αγορά beli mua 买 买入 证券买入 買 買入 買進 買い 買付 現物買 매수"
)
_SELLS = vocabulary(
    "sell seller sold sld sale sto stc ss sshort sellshort shortsell selltoopen selltoclose "
    "verkauf verkaufen verkauft leerverkauf wertpapierverkauf vente vendre vendu venta vender venda vendita "
    "verkoop verkopen sälj sålt salg solgt sælg selg myynti sprzedaż prodej eladás satış satım vânzare "
    "продажа продать продаж πώληση jual 卖 卖出 证券卖出 賣 賣出 売 売り 売却 売付 現物売 매도"
)
_STANCES = {"long": 1, "short": -1}
_CLOSING = vocabulary("close closing exit")
_QUALIFIERS = _CLOSING | vocabulary(
    "you to open opening entry enter market limit stop mkt lmt exempt margin order trade "
    "transaction stock shares securities advanced"
)
_CODES = {"b": 1, "s": -1, "1": 1, "+1": 1, "-1": -1, "2": -1, "3": 1, "4": -1, "5": -1, "6": -1}
"""1 to 6 are the FIX protocol's: buy, sell, buy minus, sell plus, sell short and sell short exempt."""


@lru_cache(maxsize=4096)
def sign_of(side: str) -> int | None:
    """+1 or −1 for a side with nothing else in it, such as `SellShort`, `BUY - MARKET` or `5`."""
    if code := _CODES.get(side.strip().lower()):
        return code
    words = [word for word in words_of(side) if word not in _QUALIFIERS]
    signs = {1 if word in _BUYS else -1 if word in _SELLS else 0 for word in words if word not in _STANCES}
    if signs:
        return signs.pop() if len(signs) == 1 and 0 not in signs else None
    if len(words) != 1:
        return None
    return _STANCES[words[0]] * (-1 if _CLOSING.intersection(words_of(side)) else 1)


def leading_sign(sentence: str) -> int | None:
    """The sign of the verb that opens a sentence such as `YOU SOLD BEST BUY CO`."""
    words = [word for word in words_of(sentence) if word not in _QUALIFIERS and word not in _STANCES]
    # Abbreviations are also tickers and coins, so they count only alone.
    if not words or (words[0].isascii() and len(words[0]) < 4 and words[0] not in ("buy", "bot", "sld")):
        return None
    signs = [1 if word in _BUYS else -1 if word in _SELLS else None for word in words[:2]]
    return None if set(signs) == {1, -1} else signs[0]


def is_stance(side: str) -> bool:
    """Whether it says only long or short, as a position can as well as a trade."""
    return side.strip().lower() in _STANCES
