"""The rules of a desk that span several keys. Each fault names its place and, if it can, the nearest name."""

from collections.abc import Callable, Iterable
from datetime import date
from zoneinfo import ZoneInfo, available_timezones

import msgspec

from ...models.errors import InputError
from ...models.model import check_size
from ...models.spec import ModelSpec
from ..base.capacity import MAX_BOOKS, MAX_INSTRUMENTS, MAX_NAME
from ..base.errors import DeskError
from ..base.keys import CURRENCY_KEYS
from ..base.times import DAY, EARLIEST, LATEST, duration, utc_date
from ..base.wording import unknown
from ..instruments.keys import EVERY_KIND
from ..instruments.registry import KINDS, Instrument, own_keys
from ..measures.measure import Shape
from ..measures.registry import MEASURES
from ..outputs.names import is_built_in
from .calendars import calendar_names
from .clock import time_of_day
from .scenario_checks import check_scenarios
from .symbols import absolute_symbols, as_declared, inputs_of, instruments_of, kind_of
from .tables import ClockSpec, Desk, Limit

_INSTRUMENT_FIELDS = msgspec.structs.fields(Instrument)


def check_desk(desk: Desk) -> None:
    """Raises `DeskError` at the first fault."""
    _check_clock(desk.clock)
    _check_currency("currency", desk.currency)
    _check_duration("data.stale_after", desk.data.stale_after)
    _check_duration("data.max_gap", desk.data.max_gap)
    _check_duration("workflow.max_length", desk.workflow.max_length)
    _check_duration("workflow.review_within", desk.workflow.review_within)
    _check_instruments(desk)
    _check_books(desk)
    check_scenarios(desk)
    names: set[str] = set()
    for number, limit in enumerate(desk.limits):
        _check_limit(desk, f"limits[{number}]", limit)
        if limit.name in names:
            raise DeskError(f"limits[{number}].name", f"another limit is named {limit.name!r}; rename one")
        names.add(limit.name)
    _check_model(desk, "model", desk.model)
    for name, spec in desk.challengers.items():
        _check_name(f"challengers.{name}", name)
        _check_model(desk, f"challengers.{name}", spec)


def _check_name(place: str, name: str) -> None:
    if not name.strip() or len(name) > MAX_NAME:
        raise DeskError(place, f"a name needs 1 to {MAX_NAME} characters")


def _check_currency(place: str, code: str | None) -> None:
    """Two codes make the symbol of their exchange rate, which must fit a name."""
    if code is not None and len(code) > MAX_NAME // 4:
        raise DeskError(place, f"a currency has at most {MAX_NAME // 4} characters")


def _check_duration(place: str, text: str | None) -> None:
    try:
        if text is not None:
            duration(text)
    except ValueError as error:
        raise DeskError(place, str(error)) from None


def _check_date(place: str, day: date | None) -> None:
    if day is not None and not utc_date(EARLIEST) <= day < utc_date(LATEST):
        raise DeskError(place, f"must lie between {utc_date(EARLIEST)} and {utc_date(LATEST)}")


def _check_known(place: str, what: str, name: str | None, known: Callable[[], Iterable[str]]) -> None:
    if name is not None and name not in known():
        raise DeskError(place, unknown(what, name, known()))


def _check_clock(clock: ClockSpec) -> None:
    _check_known("clock.calendar", "calendar", clock.calendar, calendar_names)
    try:
        if clock.timezone is not None:
            ZoneInfo(clock.timezone)
    except (KeyError, ValueError, OSError):
        problem = unknown("time zone", clock.timezone or "", sorted(available_timezones()))
        raise DeskError("clock.timezone", problem) from None
    for key, text in (("open", clock.open), ("close", clock.close)):
        try:
            if text is not None:
                time_of_day(text)
        except ValueError:
            raise DeskError(f"clock.{key}", f'{text!r} is not a time of day such as "16:00"') from None
    if clock.sessions and not clock.calendar:
        raise DeskError(
            "clock.sessions", "adds to a `calendar`; without one, any day with prices is a period"
        )
    for day in clock.sessions:
        _check_date("clock.sessions", day)
        if day in clock.closures:
            raise DeskError("clock.sessions", f"{day} is also among the `closures`; take it out of one")
    _check_duration("clock.period", clock.period)
    if duration(clock.period) > DAY:
        raise DeskError("clock.period", 'a period is at most a day: write "1d", or such as "1h" or "5m"')


def _check_instruments(desk: Desk) -> None:
    """In two passes, since what one kind asks of the desk may rest on another instrument's keys."""
    for symbol, instrument in desk.instruments.items():
        _check_keys(desk, symbol, instrument)
    absolute = absolute_symbols(desk)
    for symbol, instrument in desk.instruments.items():
        place = f"instruments.{symbol}"
        others = [(one.key, one.symbol) for one in inputs_of(desk, symbol) if not one.pair]
        if KINDS[instrument.kind].is_factor:
            others = [(key, other) for key, other in others if other != symbol]
        for key, other in others + [("proxy", instrument.proxy or "")] * (instrument.proxy is not None):
            _check_name(f"{place}.{key}", other)
            if other == symbol or not kind_of(desk, other).is_factor:
                *some, last = (kind.name for kind in KINDS.values() if kind.is_factor)
                raise DeskError(
                    f"{place}.{key}", f"must be another symbol, of kind {', '.join(some)} or {last}"
                )
        if instrument.proxy and (symbol in absolute) != (instrument.proxy in absolute):
            raise DeskError(f"{place}.proxy", f"{symbol} and {instrument.proxy} must have the same `shocks`")


def _check_keys(desk: Desk, symbol: str, instrument: Instrument) -> None:
    place, kind, own = f"instruments.{symbol}", KINDS[instrument.kind], own_keys(instrument.kind)
    _check_name(place, symbol)
    allowed = (*EVERY_KIND, *(field.encode_name for field in own), *kind.shares)
    for field in _INSTRUMENT_FIELDS:
        key, value = field.encode_name, getattr(instrument, field.name)
        if value != field.default and key not in allowed:
            problem = f"kind {kind.name!r} does not take this key; it takes {', '.join(allowed)}"
            raise DeskError(f"{place}.{key}", problem)
        if key in CURRENCY_KEYS:
            _check_currency(f"{place}.{key}", value)
    for field in own:
        if field.required and getattr(instrument, field.name) is None:
            raise DeskError(place, f"kind {kind.name!r} needs the key {field.encode_name!r}")
    _check_known(f"{place}.calendar", "calendar", instrument.calendar, calendar_names)
    _check_duration(f"{place}.stale_after", instrument.stale_after)
    _check_date(f"{place}.expiry", instrument.expiry)
    if desk.class_weights:
        _check_known(f"{place}.class", "class weight", instrument.asset_class, lambda: desk.class_weights)
    try:
        kind.check(*as_declared(desk, symbol))
    except DeskError as error:
        raise DeskError(f"{place}.{error.place}" if error.place else place, error.problem) from None


def _check_books(desk: Desk) -> None:
    if not desk.books:
        raise DeskError("books", "there is no book; add one, as in [books.main] positions = { AAPL = 100 }")
    if len(desk.books) > MAX_BOOKS:
        raise DeskError("books", f"{len(desk.books):,} books are more than the {MAX_BOOKS:,} supported")
    for name, book in desk.books.items():
        _check_name(f"books.{name}", name)
        _check_known(f"books.{name}.parent", "book", book.parent, lambda: desk.books)
        for symbol in book.positions:
            _check_name(f"books.{name}.positions", symbol)
    for name in desk.books:
        line = [name]
        while (parent := desk.books[line[-1]].parent) is not None:
            if parent in line:
                raise DeskError(f"books.{name}.parent", f"a circle of parents: {' → '.join([*line, parent])}")
            line.append(parent)
    count = len(instruments_of(desk))
    if count > MAX_INSTRUMENTS:
        raise DeskError("books", f"{count:,} instruments are more than the {MAX_INSTRUMENTS:,} supported")


def _check_limit(desk: Desk, place: str, limit: Limit) -> None:
    measure = MEASURES[limit.measure]
    _check_name(f"{place}.name", limit.name)
    if is_built_in(limit.name):
        raise DeskError(f"{place}.name", f"{limit.name!r} is the name of a built-in alert; choose another")
    _check_known(f"{place}.book", "book", limit.book, lambda: desk.books)
    if (limit.max is None) == (limit.share is None):
        raise DeskError(place, "give either `max`, an amount, or `share`, a share of the book's equity")
    if limit.share is not None and desk.books[limit.book].equity is None:
        raise DeskError(f"{place}.share", f"is a share of equity; set `equity` in [books.{limit.book}]")
    if limit.share is not None and limit.since is not None:
        raise DeskError(f"{place}.since", "goes with `max`; equity already moves with P&L")
    if measure.is_count and (limit.share is not None or limit.since is not None):
        raise DeskError(place, f"a limit on {measure.name} is a count: give `max` alone")
    _check_date(f"{place}.since", limit.since)
    _check_duration(f"{place}.for", limit.lasts)
    if limit.scenario is not None and measure.shape is not Shape.SCENARIO:
        raise DeskError(f"{place}.scenario", 'goes only with measure = "stress"')
    _check_known(f"{place}.scenario", "scenario", limit.scenario, lambda: desk.scenarios)
    if measure.shape is Shape.SCENARIO and not desk.scenarios:
        raise DeskError(f"{place}.measure", f"a {measure.name} limit needs a [scenarios.NAME] table")


def _check_model(desk: Desk, place: str, spec: ModelSpec) -> None:
    factors = sum(kind_of(desk, symbol).is_factor for symbol in instruments_of(desk))
    try:
        check_size(spec, factors)
    except InputError as error:
        raise DeskError(f"{place}.covariance", str(error)) from None
