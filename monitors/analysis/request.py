"""What `tailwatch stress` and `POST /v1/stress` are asked for."""

from typing import Annotated

import msgspec
from msgspec import Meta

from ..base.keys import Positive
from ..desk.scenarios import Scenario

Weight = Annotated[float, Meta(ge=-100, le=100)]


class WeightBounds(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """On each position's share of the book's gross exposure. A negative share reverses the position."""

    min: Weight = 0.0
    max: Weight = 1.0
    by_symbol: dict[str, tuple[Weight, Weight]] = {}


class Liquidity(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The market that a book must sell into."""

    depth: Positive | None = None
    """The amount whose sale moves a price by 1%, for instruments that `by_symbol` leaves out."""
    by_symbol: dict[str, Positive] = {}
    cost: Annotated[float, Meta(ge=0, lt=1)] = 0.0
    """A share of the amount traded."""
    limit: Positive | None = None
    """The VaR to cut to, instead of the book's own limits."""


class Equilibrium(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The parameters of the endogenous volatility curve."""

    multiple: Annotated[float, Meta(ge=1e-3, le=1e3)] = 5.0
    depth: Annotated[float, Meta(ge=1e-9, le=1e18)] = 0.5
    fundamental: Annotated[float, Meta(gt=0, le=1e3)] = 0.4
    constant: Annotated[float, Meta(ge=0, le=1e18)] = 10.0
    tax: Annotated[float, Meta(ge=0, le=1e3)] = 0.1


class Request(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """With nothing set, it asks for the desk's scenarios."""

    names: tuple[str, ...] = ()
    """Of the desk's scenarios, or of the named crises."""
    scenarios: Annotated[dict[str, Scenario], Meta(max_length=100)] = {}
    """Further ones, for this request alone."""
    book: str | None = None
    explain: bool = False
    way_out: bool = False
    contagion: bool = False
    optimize: WeightBounds | None = None
    spiral: Liquidity | None = None
    curve: Equilibrium | None = None

    @property
    def chooses_scenarios(self) -> bool:
        return bool(self.names or self.scenarios)

    @property
    def wants_scenarios(self) -> bool:
        """The desk's scenarios are left out when only an analysis that has no use for them is asked for."""
        others = self.explain or self.way_out or self.contagion or self.optimize or self.curve
        return self.chooses_scenarios or self.spiral is not None or not others

    @property
    def only_curve(self) -> bool:
        """Whether it can be answered without a desk."""
        return self.curve is not None and msgspec.structs.replace(self, curve=None) == Request()
