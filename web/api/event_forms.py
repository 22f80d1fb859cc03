"""Each event as its sender writes it, which differs from what the engine holds in its times and numbers."""

import operator
from functools import reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import msgspec
from msgspec import Meta

from ...monitors.base.capacity import MAX_AMOUNT, MAX_NAME
from ...monitors.events.base import Timed
from ...monitors.events.fields import MAX_TEXT, Between, ReadAs, time_fields
from ...monitors.events.registry import EVENTS
from ...streams.live.permissions import right_to_send
from ...streams.roles import role_needed

_QUOTED = Annotated[str, Meta(pattern=r"^\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*$")]
Number = Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] | _QUOTED
Time = Annotated[str | float, Meta(description="ISO 8601, a bare date, or epoch seconds, ms, µs or ns.")]

_FORMS: dict[Any, Any] = {
    ReadAs.NAME: Annotated[str, Meta(min_length=1, max_length=MAX_NAME)] | int,
    ReadAs.NAME_OR_EMPTY: Annotated[str, Meta(max_length=MAX_NAME)] | int,
    ReadAs.TEXT: Annotated[str, Meta(max_length=MAX_TEXT)] | int,
    ReadAs.SIDED: Number,
    ReadAs.TIME: Time,
    ReadAs.DAY: Annotated[str, Meta(description="A date, such as 2024-03-05.")],
    ReadAs.HOLDINGS: dict[str, Number],
    float: Number,
    dict[str, float]: dict[str, Number | None],
}
"""By how a field is read, or else by its type."""


def posted_events() -> Any:
    """The type of a body: one event, or an array of them."""
    forms = [_tick(), *(_form(event) for event in EVENTS.values() if not event.journal_only)]
    one = reduce(operator.or_, forms)
    return one | list[one]


def _tick() -> type:
    quote = [(name, Number | None, None) for name in ("price", "bid", "ask")]
    fields = [("type", Literal["tick"], "tick"), ("time", Time), ("symbol", _FORMS[ReadAs.NAME]), *quote]
    priced = {"anyOf": [{"required": ["price"]}, {"required": ["bid", "ask"]}]}
    form = _struct("tick", "One symbol's price, or its bid and ask.", [*fields, ("adjusted", bool, False)])
    return Annotated[form, Meta(extra_json_schema=priced)]  # pyright: ignore[reportReturnType]


def _form(event: type[Timed]) -> type:
    fields: list[Any] = [("type", Literal[event.tag()]), ("time", Time)]  # pyright: ignore[reportInvalidTypeForm]
    for field in msgspec.structs.fields(event):
        if field.name in ("time", *time_fields(event).values()):
            continue
        shape = next(option for option in options_of(field.type) if option is not NoneType)
        rule = get_args(shape)[1] if get_origin(shape) is Annotated else shape
        written = _between(rule) if isinstance(rule, Between) else _FORMS.get(rule, shape)
        if field.name == "adjusted":
            written = bool | list[str]
        # A named token gives `by`.
        is_required = field.required and field.name != "by"
        fields.append((field.name, written) if is_required else (field.name, written | None, None))
        if rule is ReadAs.SIDED:
            fields.append(("side", str | int | None, None))
    return _struct(event.tag(), (event.__doc__ or "").partition("\n")[0], fields)


def _between(rule: Between) -> Any:
    return Annotated[float, Meta(ge=max(rule.least, -MAX_AMOUNT), le=min(rule.most, MAX_AMOUNT))] | _QUOTED


def _struct(tag: str, meaning: str, fields: list[Any]) -> type:
    name = f"{tag.title().replace('-', '')}Event"
    text = f"{meaning} It {role_needed([right_to_send(tag)])}.".strip()
    return msgspec.defstruct(name, fields, kw_only=True, namespace={"__doc__": text})


def options_of(shape: Any) -> tuple[Any, ...]:
    """The members of a union, or else the type alone."""
    return get_args(shape) if get_origin(shape) in (Union, UnionType) else (shape,)
