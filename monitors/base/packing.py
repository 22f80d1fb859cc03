"""Arrays in the plain forms that a checkpoint holds."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from ...models.arrays import Floats, State


def columns(records: np.ndarray) -> State:
    """A record array field by field, so that a later release can add a field."""
    return {name: records[name].copy() for name in records.dtype.names or ()}


def records(state: State, dtype: np.dtype) -> np.ndarray:
    restored = np.zeros(len(next(iter(state.values()))), dtype)
    for name, values in state.items():
        restored[name] = values
    return restored


def sparse(array: Floats) -> State:
    """An array that is mostly zeros, as books' holdings are."""
    places = np.flatnonzero(array)
    return {"shape": list(array.shape), "places": places, "values": array.ravel()[places]}


def dense(state: State) -> Floats:
    array = np.zeros(state["shape"])
    array.ravel()[state["places"]] = state["values"]
    return array


def named_columns(array: Floats, names: Sequence[str]) -> State:
    """The first columns of a table by their names, so that a later release can add or move one."""
    return {name: array[:, at].copy() for at, name in enumerate(names)}


def from_named_columns(state: State, names: Sequence[str]) -> Floats:
    """A column that was not stored is zero, until the next rebuild."""
    zeros = np.zeros(len(next(iter(state.values()))))
    return np.column_stack([state.get(name, zeros) for name in names])


def as_builtins(value: object) -> Any:
    """A struct as dicts and lists. A program that takes its numbers from NumPy puts NumPy's scalars in it."""
    return msgspec.to_builtins(value, enc_hook=_scalar)


def _scalar(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")
