"""Each volatility model as an arch process. Importing this imports arch, which takes seconds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from arch.univariate import ARX, EGARCH, GARCH, ConstantMean, Normal, StudentsT, ZeroMean
from arch.univariate.base import ARCHModel
from arch.univariate.volatility import VolatilityProcess

from ..arrays import Floats
from ..spec import ModelSpec


class _Garch(GARCH):
    """arch's GARCH without the constraints that repeat its bounds.

    The optimiser differentiates each constraint numerically, and those took half the time of a fit.
    """

    def constraints(self) -> tuple[Any, Any]:
        rows, floors = super().constraints()
        joint = np.count_nonzero(rows, axis=1) > 1
        return rows[joint], floors[joint]


class _StudentsT(StudentsT):
    """Likewise: both of its constraints repeat its bounds."""

    def constraints(self) -> tuple[Any, Any]:
        return np.zeros((0, 1)), np.zeros(0)


class _Integrated(GARCH):
    """GARCH(1,1) with β = 1 − α, which leaves ω and α to estimate."""

    def __init__(self) -> None:
        super().__init__()
        self._num_params = 2
        self._free = GARCH()

    def parameter_names(self) -> list[str]:
        return ["omega", "alpha[1]"]

    def starting_values(self, resids: Any) -> Any:
        return np.array([0.01, 0.06])

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        return self._free.bounds(resids)[:2]

    def constraints(self) -> tuple[Any, Any]:
        return np.zeros((0, 2)), np.zeros(0)

    def compute_variance(self, parameters: Any, *rest: Any, **named: Any) -> Any:
        return self._free.compute_variance(np.append(parameters, 1 - parameters[1]), *rest, **named)


class _Exponential(EGARCH):
    """EGARCH with α ≥ 0. Below zero a large move lowers the variance, and the filter can collapse."""

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        omega, _, _, beta = super().bounds(resids)
        return [omega, (0.0, 2.0), (-1.0, 1.0), beta]


PROCESSES: dict[str, Callable[[ModelSpec], VolatilityProcess]] = {
    "garch": lambda spec: _Garch(spec.p, 0, spec.q),
    "gjr": lambda spec: _Garch(spec.p, spec.p, spec.q),
    "igarch": lambda spec: _Integrated(),
    "egarch": lambda spec: _Exponential(1, 1, 1),
}


def arch_model(spec: ModelSpec, series: Floats, errors: str) -> ARCHModel:
    """The arch model of a series that has no gaps and unit variance."""
    parts: dict[str, Any] = {
        "volatility": PROCESSES[spec.volatility](spec),
        "distribution": _StudentsT() if errors == "t" else Normal(),
        "rescale": False,
    }
    if spec.mean == "ar":
        return ARX(series, lags=spec.lags, **parts)
    return (ConstantMean if spec.mean == "constant" else ZeroMean)(series, **parts)
