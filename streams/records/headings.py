"""What a heading means in a table of trades, positions or corporate actions."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ..tables import headings as general
from ..tables.headings import plain
from ..wire.sides import vocabulary, words_of
from .words import Status, status_of

_WORDS = {
    "book": (
        "book bookname bookid portfolio account accountid desk strategy buch depot accountname accountalias "
        "accountnumber accountno accountcode clientaccountid acct acctid acctno subaccount portfolioname "
        "portfolioid konto depotnummer compte portefeuille cuenta cartera conta conto rekening счет 账户 口座"
    ),
    "symbol": (
        "symbool simbol tickersymbol stocksymbol securitysymbol tradingsymbol instrumentsymbol "
        "financialinstrument instrumentcode securitycode scrip item coin wertpapier titre titolo инструмент "
        "证券代码 銘柄コード 종목코드 oldsymbol oldticker"
    ),
    # What one execution traded, what an order has filled in all, and what may be either.
    "executed": (
        "lastqty lastshares lastquantity lastfillqty fillquantity fillqty fillsize execqty execquantity "
        "executionqty executionquantity tradeqty tradequantity tradesize tradedqty tradedquantity "
        "quantitytransacted 成交数量 約定数量 체결수량"
    ),
    "cumulative": "cumqty cumquantity cumulativeqty cumulativequantity cumfilled totalfilled totalfilledqty",
    "filled": (
        "filledqty filledquantity qtyfilled quantityfilled filledshares sharesfilled filledsize "
        "filledamount amountfilled filledvolume filled executedqty executedquantity qtyexecuted "
        "quantityexecuted executedsize executedamount executedvolume executedshares executed volexec "
        "doneqty ausgefuhrt"
    ),
    "quantity": (
        "quantity qty shares units contracts lots size menge anzahl stuck quantite cantidad noofshares "
        "numberofshares sharequantity noofunits numberofunits stuckzahl stueck stk nominale aantal antal "
        "antall quantita quantidade titulos ilosc liczba maara adet количество 数量 수량"
    ),
    "ordered": (
        "orderqty orderquantity orderedqty orderedquantity qtyordered quantityordered ordersize orderamount "
        "ordered origqty originalqty originalquantity totalqty totalquantity 委托数量 注文数量"
    ),
    "remaining": "leavesqty leaves remainingqty remainingquantity remaining unfilledqty unfilled",
    "bought": "buyqty buyquantity boughtqty qtybought quantitybought bought longqty longquantity long buy",
    "sold": "sellqty sellquantity soldqty qtysold quantitysold sold shortqty shortquantity short sell",
    "holding": (
        "position positions holding holdings netposition netquantity bestand netqty positionqty "
        "positionquantity quantityheld sharesheld unitsheld"
    ),
    "volume": "volume vol",
    # The price of one execution, the average of an order's, and what may be either or a limit.
    "traded price": (
        "lastpx lastfillprice tradeprice fillprice executionprice execprice tprice fillpx execpx tradepx "
        "tradedprice transactionprice dealprice priceattransaction ausfuhrungskurs "
        "成交价格 成交价 約定単価 체결가"
    ),
    "average price": (
        "avgfillprice averagefillprice avgfilledprice averagefilledprice filledavgprice avgexecprice "
        "avgexecutionprice averageexecutionprice avgtradeprice avgtradingprice avgprice averageprice avgpx "
        "filledprice executedprice priceexecuted 成交均价"
    ),
    "price": (
        "price unitprice pricepershare priceshare priceperunit shareprice px prc kurs preis prix cours "
        "precio prezzo preco koers pris hinta kurssi cena fiyat цена 价格 単価 newprice"
    ),
    "limit price": "limitprice orderprice limit stopprice",
    "side": (
        "side buysell bs direction buyorsell tradeside orderside buysellindicator boughtsold longshort ls "
        "way kaufverkauf kv richtung seite sens achatvente compraventa compravenda cv lado sentido segno "
        "направление 方向 买卖 买卖方向 买卖标志 売買 売買区分 매매구분 54 tag54"
    ),
    "buyer": "isbuyer isbuy buyer buyflag",
    "seller": "isseller issell seller sellflag",
    "action": (
        "action transactiontype transaction tradetype transtype txntype txtype transcode transactioncode "
        "activity activitytype operation buyselltype transaktion transaktionsart transaktionstyp "
        "geschaftsart geschaft vorgang operacion operazione operacao операция 操作 取引"
    ),
    "type": "type event eventtype actiontype corporateaction kind subtype typ art tipo",
    "status": (
        "exectype executiontype ordstatus orderstatus status tradestatus fillstatus state statut estado stato"
    ),
    "voided": "cancelled canceled iscancelled iscanceled rejected isrejected deleted isdeleted busted void",
    "transaction": "exectranstype",
    "effect": "openclose opencloseindicator positioneffect poseffect offset",
    "execution id": (
        "execid executionid ibexecid fillid tradeid dealid tradeno tradenumber traderef executionref "
        "transactionid transid txid deal 成交编号"
    ),
    "id": "id",
    "reference": "ref reference",
    "order": "orderid iborderid orderno ordernumber ordertxid orderref clordid clientorderid order 委托编号",
    "original id": "execrefid origtradeid originaltradeid origexecid originalexecid origid originalid refid",
    "original date": "origtradedate originaltradedate originaldate",
    "currency": (
        "pricecurrency instrumentcurrency instrumentvaluta tradecurrency tradeccy localcurrency "
        "currencyprimary currency ccy curr currencycode wahrung devise divisa moneda moeda valuta waluta "
        "валюта 币种 通貨 pricefeetotalunit"
    ),
    "cash currency": "transactioncurrency settlementcurrency settlecurrency transaktionsvaluta",
    "level": "datadiscriminator levelofdetail",
    "strike": "strike strikeprice",
    "right": "putcall callput callorput optiontype right",
    "multiplier": "multiplier mult",
    "to": "to newsymbol newticker tosymbol",
    "child": "child childsymbol childticker spinoff spinco spunoff",
    "sum": (
        "netamount netcash proceeds netproceeds trademoney consideration grossamount principal "
        "principalamount totalamount total subtotal betrag bedrag belopp montant importe"
    ),
    "settlement": "settledate settlementdate settledatetarget realizedpl realizedpnl realisedpnl",
    "unrealized": "unrealizedpl unrealizedpnl unrealisedpl unrealisedpnl unrealizedgainloss totalgainloss",
    "worth": "marketvalue currentvalue positionvalue mktval mktvalue costbasis averagecost avgcost",
    "exit": "closetime closedate closingtime dateclosed datesold exittime exitdate exitprice soldtimestamp",
    "when": (
        "filledtime filledat executedat executiondate timeofexecution orderexecutiontime transactiontime "
        "transactiondate activitydate rundate updatetime updatedat createdat handelstag affarsdag tijd"
    ),
    "tape": "isbuyermaker buyerismaker buyermaker aggressor aggressorside takerside localtimestamp",
    "label": (
        "description securitydescription securityname assetclass assetcategory assettype securitytype "
        "instrumenttype producttype omschrijving bezeichnung"
    ),
    "opinion": "rating analystrating recommendation consensus signal",
    "remark": (
        "trader user broker counterparty cpty client custodian fund manager sector industry country region "
        "class category group tag tags memo remark remarks reason algo route destination mic liquidity "
        "ordertype tif timeinforce capacity expiry expiration firm owner dealer platform system team entity "
        "ismaker maker role accounttype underlying underlyingsymbol pm analyst author app channel"
    ),
}
"""Within a meaning, the earlier word wins."""

_MEANINGS = {
    plain(word): (meaning, rank)
    for meaning, words in _WORDS.items()
    for rank, word in enumerate(words.split())
}
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]\s*$|[ _](?:in )?(usd|eur|gbp|jpy|chf|cad|aud|utc)$", re.IGNORECASE)
_FEE = re.compile(
    r"(?:ib|exec|total)?(?:fees?|comms?|commissions?)|brokerage|charges?|costs|tax|taxes|duty|levy|\w*gebuhr(?:en)?"
    r"|provision|spesen|frais|courtage|comision(?:es)?|commission[ei]|corretagem|\w*kosten|prowizja"
    r"|комиссия|手续费|佣金|印花税|手数料|수수료"
)
_COUNTS = vocabulary("qty quantity shares size volume units lots contracts")
_EXECUTED = vocabulary("fill filled executed exec execution done traded matched dealt")
_PRICES = vocabulary("price px")
_AVERAGE = vocabulary("avg average mean")
_PERCENT = vocabulary("pct percent percentage")
_FLAG = vocabulary("flag indicator ind")
_CURRENCY = vocabulary("currency ccy asset coin unit wahrung devise")
_NOT_A_FEE = vocabulary(
    "rate pct percent bps type tier code id lot basis inclusive including incl excl excluding net after "
    "before withholding year status price per with without less plus adjusted cumulative cum ytd mtd "
    "account number no ref name date proceeds cost gain pnl profit balance"
)


def find(headings: Sequence[str], *meanings: str) -> list[int]:
    """The columns that have these meanings, best first."""
    found = [(_look_up(heading), column) for column, heading in enumerate(headings)]
    ranked = [(meanings.index(meaning), rank, at) for (meaning, rank), at in found if meaning in meanings]
    return [column for *_, column in sorted(ranked)]


def meaning_of(heading: str) -> str | None:
    """A key of `_WORDS`, "fee", "fee currency", "market price", "percent filled", or one of any table's."""
    return _look_up(heading)[0]


def mentions_execution(heading: str) -> bool:
    """Whether an unknown heading, such as `Fill` or `Done`, may be what was executed or its price."""
    words = set(words_of(heading))
    return bool(words) and words <= _EXECUTED | _AVERAGE | {"at", "amt", "so", "far", "today"}


def unit_of(heading: str) -> str:
    """What follows a heading in brackets, or the currency that ends it."""
    unit = _UNIT.search(heading[:200])
    return (unit[1] or unit[2] or "").strip() if unit else ""


@lru_cache(maxsize=2**14)
def _look_up(heading: str) -> tuple[str | None, int]:
    heading = heading[:200]
    bare, words = _UNIT.sub("", heading), set(words_of(heading))
    if any(map(_FEE.fullmatch, words)) and not (words & _NOT_A_FEE or "%" in heading):
        return "fee currency" if words & _CURRENCY else "fee", 0
    if re.fullmatch(r"(?:ib)?(?:fee|commission)(?:currency|ccy|asset|coin)", plain(heading)):
        return "fee currency", 0
    if words & _EXECUTED and ("%" in heading or words & _PERCENT):
        return "percent filled", 0
    if words & _EXECUTED and "@" in heading:
        return "traded price", len(_MEANINGS)
    if plain(bare) == "currency" and unit_of(heading) and meaning_of(unit_of(heading)) != "price":
        return "remark", 0  # That of a total, say, which is the account's.
    for text in (heading, bare):
        if found := _MEANINGS.get(plain(text)):
            # A ticker outranks a name or an ISIN, in whichever language.
            return (found[0], 3) if found[0] == "symbol" else found
    meaning, rank = general.ranked_meaning(heading)
    if meaning is None and "/" in bare:
        parts = [_look_up(part) for part in bare.split("/")]
        return parts[0] if all(meaning == "symbol" for meaning, _ in parts) else (None, 0)
    if meaning is None:
        return _by_its_words(words), len(_MEANINGS)
    return "market price" if meaning == "price" else meaning, rank


def _by_its_words(words: set[str]) -> str | None:
    """For a heading such as `Qty done`, `Order State` or `Clearing broker`."""
    if words & _COUNTS and words & _EXECUTED:
        return "filled"
    if words & _PRICES and words & _EXECUTED and words <= _PRICES | _EXECUTED | _AVERAGE:
        return "average price" if words & _AVERAGE else "traded price"
    if words & _FLAG and status_of(" ".join(words - _FLAG)) in (Status.CANCELLED, Status.BUSTED):
        return "voided"
    if "type" in words and words & _EXECUTED:
        return "type"
    if words & {"status", "state"} and words & {"order", "trade", "fill", "exec", "execution", "deal"}:
        return "status"
    is_remark = any(_MEANINGS.get(word, ("",))[0] == "remark" for word in words)
    return "remark" if is_remark and words.isdisjoint(("side", "buy", "sell", "direction")) else None
