"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

State = dict[str, Any]
"""What a checkpoint stores: nested dicts with text keys, lists, numbers, text, None and plain arrays."""
