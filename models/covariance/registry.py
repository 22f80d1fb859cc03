"""The covariance models by the name that a desk file gives them."""

from typing import NamedTuple

from .base import Estimator
from .blend import Blend
from .dcc import Dcc
from .ewma import Ewma
from .sample import Sample


class Entry(NamedTuple):
    estimator: type[Estimator]
    largest: int
    """The most factors that it serves: beyond, a fit takes minutes or a close seconds."""


COVARIANCES = {
    "blend": Entry(Blend, 2000),
    "ewma": Entry(Ewma, 2000),
    "sample": Entry(Sample, 1000),
    "ccc": Entry(Dcc, 2000),
    "dcc": Entry(Dcc, 2000),
    "adcc": Entry(Dcc, 2000),
}
