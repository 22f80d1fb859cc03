"""How the tick path is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def _compiler(**options: Any) -> Callable[[F], F]:
    # The tick path allocates nothing, so Numba's reference counts (`_nrt`) would be pure cost.
    return cast(Any, njit)(cache=True, error_model="numpy", _nrt=False, **options)


compiled = _compiler()
inlined = _compiler(forceinline=True)
vectorised = _compiler(fastmath={"reassoc", "contract"})
"""For a sum that may be taken in any order. NaN and infinity keep their meaning."""


def plain(array: Any, dtype: Any = None) -> Any:
    """The array in the one layout that the kernel is compiled for."""
    if array.flags.carray and (dtype is None or array.dtype == dtype):
        return array
    return np.array(array, dtype=dtype, order="C")
