"""Query strings: their types, and reading one into its type."""

import datetime
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, inspect

from ...models.errors import InputError
from ...monitors.desk.clock import Clock
from ...streams.archive.dates import Dates
from ...streams.wire.refusal import shown, suggestion

Q = TypeVar("Q", bound=msgspec.Struct)

Page = Annotated[int, Meta(ge=1, le=10_000, description="The most that are listed.")]
LongPage = Annotated[int, Meta(ge=1, le=200_000, description="The most that are listed: the latest.")]
Book = Annotated[str, Meta(description="A book's name.")]
Day = Annotated[datetime.date, Meta(description="A trading day.")]


class OfDay(msgspec.Struct, frozen=True, kw_only=True):
    date: Day | None = None


class OfBookAndDates(OfDay, frozen=True, kw_only=True):
    book: Book | None = None
    first: Day | None = msgspec.field(default=None, name="from")
    last_day: Day | None = msgspec.field(default=None, name="to")

    @property
    def has_dates(self) -> bool:
        return any((self.date, self.first, self.last_day))

    def dates(self, clock: Clock) -> Dates:
        if self.date and (self.first or self.last_day):
            raise InputError("give either `date`, or `from` and `to`, but not both")
        if self.first and self.last_day and self.first > self.last_day:
            raise InputError(f"`from` is {self.first}, which is after `to`, {self.last_day}")
        return Dates.between(self.date or self.first, self.date or self.last_day, clock)


def read_query(request: web.Request, shape: type[Q]) -> Q:
    """Raises `InputError`, which names the parameter. A parameter that `shape` lacks is refused only if the
    type forbids unknown fields."""
    described = inspect.type_info(shape)
    assert isinstance(described, inspect.StructType)
    fields = {field.encode_name: field for field in described.fields}
    values: dict[str, Any] = {}
    for name, text in request.query.items():
        if field := fields.get(name):
            value = _read(name, text, field.type)
            if values.setdefault(field.name, value) != value:
                raise InputError(f"{name} is given twice; give it once")
        elif described.forbid_unknown_fields:
            advice = suggestion(name, fields) if fields else "it takes none"
            raise InputError(f"{request.path} has no parameter {shown(name)}; {advice}")
    return shape(**values)


def _read(name: str, text: str, kind: inspect.Type) -> Any:
    match kind:
        case inspect.UnionType(types=(inner, *_)) | inspect.Metadata(type=inner):
            return _read(name, text, inner)
        case inspect.IntType(ge=int(least), le=int(most)):
            if not (text.isdecimal() and len(text) < 10 and least <= int(text) <= most):
                raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {shown(text)}")
            return int(text)
        case inspect.DateType():
            try:
                return msgspec.convert(text, datetime.date)
            except (msgspec.ValidationError, UnicodeError):
                raise InputError(f"{name} must be a date written as 2024-03-04, not {shown(text)}") from None
        case inspect.LiteralType(values=choices) if text not in choices:
            raise InputError(f"there is no {name} {shown(text)}; {suggestion(text, map(str, choices))}")
    return text.encode(errors="replace").decode()
