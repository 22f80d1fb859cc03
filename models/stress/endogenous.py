"""Danielsson, Shin and Zigrand's equilibrium volatility of a market whose traders are held to a VaR limit."""

import numpy as np

from ..arrays import Floats

_LARGEST_EXPONENT = 500.0


def equilibrium_volatility(
    equity: Floats, *, multiple: float, depth: float, fundamental: float, constant: float, tax: float = 0.0
) -> Floats:
    """σ(x) = e⁻ᵏ(C + α²δσ₀·Ei(k))/x with k = α²δ/x, which solves x²σ' = (α²δ − x)σ − α²δσ₀.

    x is the traders' equity, α their VaR multiple, δ the market's depth and σ₀ its fundamental volatility.
    A transaction tax τ acts as depth δ/(1 + τ).
    """
    from scipy.special import expi

    reach = multiple**2 * depth / (1 + tax)
    k = reach / equity
    # Ei overflows where e⁻ᵏ·Ei(k) is tame, and there its asymptotic series is good to ten digits.
    within = np.minimum(k, _LARGEST_EXPONENT)
    damped = np.where(k > within, (1 + (1 + (2 + 6 / k) / k) / k) / k, np.exp(-within) * expi(within))
    return (constant * np.exp(-k) + reach * fundamental * damped) / equity
