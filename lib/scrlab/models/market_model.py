"""What every market offers to a contract, to the martingale tests and to the notebooks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from scrlab.compute import Array
from scrlab.errors import InputError

DAYS_PER_YEAR = 252


@dataclass(frozen=True)
class Paths:
    """Totals for each period, shaped (periods, 2, pairs): the middle axis is the side of the pair."""

    rate_integral: Array  # I = dt times the sum of the period's updated rates
    log_return: Array  # X = the sum of the period's equity log-returns
    last_rate: Array  # y at the very end, shaped (2, pairs)
    # Up to each period's end, if the paths were not drawn as likely as they are.
    log_weight: Array | float = 0.0
    # ln P(t, t + T) at the start and at each period's end, for each T of `bond_maturities`: (T, periods + 1, 2, pairs)
    log_bonds: Array | None = None

    @property
    def discount(self) -> Array:
        """v_t = exp(-(I_1 + ... + I_t)), times any weight."""
        return np.exp(self.log_weight - np.cumsum(self.rate_integral, axis=0))

    @property
    def equity_index(self) -> Array:
        """S_t / S_0 = exp(X_1 + ... + X_t)."""
        return np.exp(np.cumsum(self.log_return, axis=0))


def check_measure(measure: str) -> None:
    if measure not in ("P", "Q"):
        raise InputError(f"The measure is 'P' or 'Q', not {measure!r}.")


class MarketModel(ABC):
    """A short rate and a risky asset, under the real-world measure P and the risk-neutral measure Q.

    `simulate(measure, pairs, periods, seed, *, days, first, start_year, start_rate, drift)` gives the antithetic
    pairs `first`, `first + 1`, ... of the stream `seed`, over `periods` periods of `days` trading days.
    """

    simulate: Callable[..., Paths]

    if TYPE_CHECKING:  # a field in most markets, which a property here would get in the way of

        @property
        def r0(self) -> float:
            """Today's short rate."""

    @abstractmethod
    def bond_price(self, maturity: ArrayLike) -> Array:
        """P(0, T)."""

    @property
    @abstractmethod
    def description(self) -> str:
        """A few sentences on the market."""

    @abstractmethod
    def _figures(self, measure: str) -> dict[str, float]:
        """Those that describe it under P or Q, by their titles."""

    def by_measure(self) -> dict[str, dict[str, float]]:
        """The figures that describe the market, under P and under Q."""
        return {"real world": self._figures("P"), "risk neutral": self._figures("Q")}

    def step_bias(self, years: Array) -> Array:
        """The relative error that the time step leaves in simulated bond prices. Exact steps leave none."""
        return np.zeros(len(years))
