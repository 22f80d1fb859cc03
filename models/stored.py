"""Frozen dataclasses that go into a checkpoint field by field."""

import dataclasses
from functools import cache
from typing import Any, Self, get_type_hints

from .arrays import State


@dataclasses.dataclass(frozen=True, eq=False)
class Stored:
    """Field names are the stored format: a field may be added, with a default, but never renamed."""

    def state(self) -> State:
        """The fields as plain values. Arrays are shared, since no one changes them."""
        values = {name: getattr(self, name) for name in _field_types(type(self))}
        return {name: value.state() if isinstance(value, Stored) else value for name, value in values.items()}

    @classmethod
    def restore(cls, state: State) -> Self:
        """The value that `state` was taken from."""
        types = _field_types(cls)
        return cls(**{name: _restored(types[name], value) for name, value in state.items()})


@cache
def _field_types(kind: type[Stored]) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def _restored(kind: Any, value: Any) -> Any:
    return kind.restore(value) if isinstance(value, dict) and hasattr(kind, "restore") else value
