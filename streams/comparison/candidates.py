"""The models to compare, from their short names such as `dcc/egarch/evt` or `garch/p=2`."""

from collections.abc import Sequence
from typing import Any, get_args, get_type_hints

import msgspec

from ...models.errors import InputError
from ...models.spec import ModelSpec
from ...monitors.base.errors import DeskError
from ...monitors.base.wording import unknown
from ...monitors.desk.checks import check_desk
from ...monitors.desk.tables import BacktestSpec, Desk
from ..desk.keys import checked

USUAL = (
    "blend/calibrated", "dcc/calibrated", "ccc/calibrated", "factor/calibrated", "portfolio/calibrated",
    "ewma/calibrated", "ewma/normal", "ewma/filtered", "ewma/historical", "sample/normal",
)  # fmt: skip
"""Compared when none is named. `ewma/normal` is RiskMetrics."""

_HINTS = get_type_hints(ModelSpec)
# Later keys win, so that a bare `ewma` is the covariance.
_KEY_OF = {word: key for key in ("volatility", "method", "covariance") for word in get_args(_HINTS[key])}


class Candidate(msgspec.Struct, frozen=True):
    name: str
    spec: ModelSpec
    family: str
    """Its name but for the window."""


def spec_named(name: str, desk: Desk) -> ModelSpec:
    """The desk's own model, one of its challengers, or its model with the stated keys changed."""
    if name in desk.challengers:
        return desk.challengers[name]
    if name == "desk":
        return desk.model
    changes: dict[str, Any] = {}
    for word in name.split("/"):
        key, equals, value = word.strip().partition("=")
        if not equals and key not in _KEY_OF:
            raise InputError(
                f"--model {name}: {unknown('model or method', key, [*_KEY_OF, *desk.challengers])}"
            )
        key, value = (key, _value(value)) if equals else (_KEY_OF[key], key)
        if key in changes:
            raise InputError(f"--model {name} sets {key} twice; write a volatility as volatility=ewma")
        changes[key] = value
    return _changed(desk.model, changes, f"--model {name}")


def alone(desk: Desk, spec: ModelSpec) -> Desk:
    """The desk under that one model, without the limits and challengers that would only slow a replay.

    Its backtest starts empty, so that every model is judged on the same periods.
    """
    backtest = BacktestSpec(significance=desk.backtest.significance)
    return msgspec.structs.replace(desk, model=spec, challengers={}, limits=(), backtest=backtest)


def candidates(desk: Desk, names: Sequence[str], windows: Sequence[int]) -> tuple[list[Candidate], list[str]]:
    """Each named model at each window, and a sentence on each usual one that cannot serve this desk."""
    found: dict[ModelSpec, Candidate] = {}
    notes = []
    for name in names or ("desk", *desk.challengers, *USUAL):
        spec = spec_named(name, desk)
        try:
            check_desk(alone(desk, spec))
        except DeskError as error:
            if names:
                raise InputError(f"--model {name}: {error.problem}") from None
            notes.append(f"{name} is left out: {error.problem}")
            continue
        for window in windows or [None]:
            sized = spec if window is None else _changed(spec, {"window": window}, "--windows")
            label = name if window is None else f"{name}/window={window}"
            found.setdefault(sized, Candidate(label, sized, name))
    return list(found.values()), notes


def _changed(spec: ModelSpec, changes: dict[str, Any], where: str) -> ModelSpec:
    try:
        return msgspec.convert(msgspec.structs.asdict(spec) | checked(changes, ModelSpec), ModelSpec)
    except (DeskError, msgspec.ValidationError) as error:
        raise InputError(f"{where}: {error}") from None


def _value(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:
        return text
