"""The covariance models by the name that a desk file gives them."""

from typing import NamedTuple

from .base import Estimator
from .blend import Blend
from .dcc import Dcc
from .dvech import Dvech
from .ewma import Ewma
from .factor import Factor
from .portfolio import Portfolio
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
    "pc-garch": Entry(Factor, 200),
    "factor": Entry(Factor, 10_000),
    "dvech": Entry(Dvech, 10),
    "dvech-matrix": Entry(Dvech, 10),
    "dvech-vector": Entry(Dvech, 25),
    "dvech-scalar": Entry(Dvech, 50),
    "portfolio": Entry(Portfolio, 2000),
}
