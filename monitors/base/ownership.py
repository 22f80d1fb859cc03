"""How an owner of state shows its arrays to others: they can see every change, and make none."""

from typing import TypeVar

import numpy as np

A = TypeVar("A", bound=np.ndarray)


def read_only(array: A) -> A:
    view = array.view()
    view.flags.writeable = False
    return view


class Shown:
    """In a class, `x = Shown()` lets everyone read, as `owner.x`, the array that the owner keeps as `_x`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._private = f"_{name}"

    def __get__(self, instance: object, owner: type | None = None) -> np.ndarray:
        return read_only(getattr(instance, self._private))

    def __set__(self, instance: object, value: object) -> None:
        raise AttributeError(f"only {type(instance).__name__} changes its {self._private[1:]}; ask it to")
