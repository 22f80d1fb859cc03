"""The options of `tailwatch stress` that say what to work out, and the request that they make."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click
import msgspec

from ...models.errors import InputError

if TYPE_CHECKING:
    from ...monitors.analysis.report import Report
    from ...monitors.analysis.request import Request

AD_HOC = "ad-hoc"
"""The name of the scenario that the options describe."""

_option = click.option
_OPTIONS = [
    _option("--scenario", "names", multiple=True, metavar="NAME", help="Only this scenario or named crisis."),
    _option("--crises", is_flag=True, help="The named crises: lehman, euro-debt, china and covid."),
    _option("--book", metavar="NAME", help="Only this book, in detail."),
    _option(
        "--shock", "shocks", multiple=True, metavar="SYMBOL=MOVE", help="Ad hoc: AAPL=-0.2 or AAPL=-20%."
    ),
    _option("--propagate", is_flag=True, help="Ad hoc: the rest move by their conditional mean."),
    _option("--from", "start", metavar="DATE", help="Ad hoc: the move from this close..."),
    _option("--to", "end", metavar="DATE", help="...to this one."),
    _option(
        "--reverse", type=float, metavar="LOSS", help="Ad hoc: the likeliest way for --book to lose this."
    ),
    _option("--volatility-scale", type=float, metavar="X", help="Ad hoc: multiply every volatility."),
    _option("--correlation-shift", type=float, metavar="X", help="Ad hoc: this share of the way to 1."),
    _option("--horizon", type=int, metavar="N", help="Ad hoc: the periods that the move takes."),
    _option("--explain", is_flag=True, help="Contributions to sigma, VaR and ES."),
    _option("--way-out", is_flag=True, help="The smallest reductions that end the breaches."),
    _option("--optimize", is_flag=True, help="The weights with the least variance, VaR and ES."),
    _option("--bounds", multiple=True, metavar="[SYMBOL=]MIN:MAX", help="On those weights; by default 0:1."),
    _option("--contagion", is_flag=True, help="CoVaR and CoES between books."),
    _option("--spiral", is_flag=True, help="Forced selling after each scenario; needs --depth."),
    _option("--depth", multiple=True, metavar="[SYMBOL=]AMOUNT", help="The sale that moves a price by 1%."),
    _option("--cost", type=float, metavar="SHARE", help="Of each sale in the spiral, such as 0.001."),
    _option(
        "--limit", type=float, metavar="VAR", help="What the spiral cuts to; by default the book's limit."
    ),
    _option("--curve", is_flag=True, help="The equilibrium volatility of endogenous risk; needs no desk."),
    _option("--tax", type=float, metavar="RATE", help="The curve's transaction tax; by default 0.1."),
    _option(
        "--market", multiple=True, metavar="KEY=X", help="The curve's multiple, depth, fundamental, constant."
    ),
]

_SECTIONS = {
    "optimize": ("bounds",),
    "spiral": ("depth", "cost", "limit"),
    "curve": ("tax", "market"),
}
"""The options that mean something only beside a flag."""


def request_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for add in reversed(_OPTIONS):
        command = add(command)
    return command


def request_from(options: dict[str, Any]) -> "Request":
    """Raises `InputError` for a value that cannot be used."""
    from ...monitors.analysis.request import Request
    from ...monitors.desk.scenarios import CRISES
    from ...streams.desk.keys import checked

    for section, details in _SECTIONS.items():
        for detail in details:
            if options[detail] not in (None, ()) and not options[section]:
                raise InputError(f"--{detail} goes with --{section}")
    scenario = _scenario(options)
    request = {
        "names": [*options["names"], *(CRISES if options["crises"] else ())],
        "scenarios": {AD_HOC: scenario} if scenario else {},
        "optimize": _bounds(options["bounds"]) if options["optimize"] else None,
        "spiral": _liquidity(options) if options["spiral"] else None,
        "curve": _given(_numbers("--market", options["market"]) | {"tax": options["tax"]})
        if options["curve"]
        else None,
    }
    request |= {key: options[key] for key in ("book", "explain", "way_out", "contagion")}
    return msgspec.convert(checked(_given(request), Request), Request)


def check_percentages(shocks: tuple[str, ...], report: "Report") -> None:
    """Refuses `--shock OIL=-20%` where that was taken as 20 cents. Only the desk that answered knows."""
    for text in shocks:
        symbol = text.rpartition("=")[0].strip()
        if text.endswith("%") and symbol in report.scenarios[AD_HOC].absolute:
            raise InputError(
                f"--shock {text}: {symbol} moves in the units of its price; give the change without %"
            )


def _scenario(options: dict[str, Any]) -> dict[str, Any]:
    return _given(
        {
            "shocks": _numbers("--shock", options["shocks"]) or None,
            "propagate": options["propagate"] or None,
            "from": options["start"],
            "to": options["end"],
            "lose": options["reverse"],
            "book": None if options["reverse"] is None else options["book"],
            **{key: options[key] for key in ("volatility_scale", "correlation_shift", "horizon")},
        }
    )


def _bounds(texts: tuple[str, ...]) -> dict[str, Any]:
    ranges = {}
    for text in texts:
        symbol, _, both = text.rpartition("=")
        if both.count(":") != 1:
            raise InputError(f"--bounds {text}: write MIN:MAX, as in 0:0.2, or SYMBOL=MIN:MAX")
        ranges[symbol] = [_number("--bounds", part) for part in both.split(":")]
    lower, upper = ranges.pop("", (0.0, 1.0))
    return {"min": lower, "max": upper, "by_symbol": ranges}


def _liquidity(options: dict[str, Any]) -> dict[str, Any]:
    if not options["depth"]:
        raise InputError("--spiral needs --depth: the amount whose sale moves a price by 1%")
    depths = _numbers("--depth", options["depth"], unnamed=True)
    return _given(
        {
            "depth": depths.pop("", None),
            "by_symbol": depths,
            "cost": options["cost"],
            "limit": options["limit"],
        }
    )


def _numbers(flag: str, texts: tuple[str, ...], *, unnamed: bool = False) -> dict[str, float]:
    """Split at the last `=`, since a symbol such as CL=F may hold one."""
    numbers = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        if not name and not unnamed:
            raise InputError(f"{flag} {text}: write NAME=NUMBER")
        numbers[name.strip()] = _number(flag, number)
    return numbers


def _number(flag: str, text: str) -> float:
    is_percentage = text.endswith("%") and flag in ("--shock", "--bounds")
    try:
        return float(text[:-1]) / 100 if is_percentage else float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number such as 0.2 or 5e6") from None


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
