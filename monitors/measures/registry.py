"""Every limit measure."""

import importlib
from typing import TYPE_CHECKING, Literal

from .measure import Measure

_FILES = (
    "tails",
    "losses",
    "exposure",
    "concentration",
    "greeks",
    "stress",
    "capital",
)
"""Each has its `MEASURES`."""

MEASURES: dict[str, Measure] = {
    measure.name: measure
    for file in _FILES
    for measure in importlib.import_module(f".{file}", __package__).MEASURES
}

if TYPE_CHECKING:
    MeasureName = str
else:
    MeasureName = Literal[tuple(MEASURES)]
