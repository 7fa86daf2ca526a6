"""Shocks in an actuary's units: "the 20-year rate falls from 2.9% to 1.1%", where a factor only says -1.8."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scrlab.compute import Array
from scrlab.models import GarchMarket, GaussianMarket

# What a market's history can be asked about.
SHORT_RATE, LONG_RATE, EQUITY = "short_rate", "long_rate", "equity"


@dataclass(frozen=True, eq=False)
class Level:
    """A quantity today, and in a year in each of some scenarios."""

    name: str  # as the subject of a sentence, in the singular
    factor: str | None  # the one that moves it most
    today: float
    later: Array
    spec: str = ".1%"
    series: str | None = None  # SHORT_RATE, LONG_RATE or EQUITY, if it is one of those
    calibrated: bool = False  # whether the market gives the factor its size, and no separate assumption does

    @property
    def moves(self) -> Array:
        """Returns of equity, and changes in anything else."""
        return self.later / self.today - 1 if self.series == EQUITY else self.later - self.today

    def move_to(self, later: float) -> str:
        """In words."""
        start, end = format(self.today, "z" + self.spec), format(later, "z" + self.spec)
        if start == end:
            return f"{self.name} stays at {start}"
        return f"{self.name} {'rises' if later > self.today else 'falls'} from {start} to {end}"


def multiple(name: str, factor: str, shocks: Array) -> Level:
    """A quantity that is 1 + shock times its best estimate."""
    return Level(f"{name}, as a share of the best estimate,", factor, 1.0, 1 + shocks, ".0%")


def index_level(name: str, factor: str | None, growth: Array, calibrated: bool = True) -> Level:
    """An asset that is worth 100 today."""
    return Level(name, factor, 100.0, 100 * growth, ".1f", EQUITY, calibrated)


def rate_levels(
    market: GarchMarket, long: Array, short: Array, calibrated: Mapping[str, bool]
) -> list[Level]:
    """The 20-year rate and the short rate after the shocks s1 and s4, both compounded continuously."""
    today, later = market.rates_today, market.rates_in_a_year(long, short)
    return [
        Level("the 20-year rate", "s1", today[1], later[1], ".1%", LONG_RATE, calibrated["s1"]),
        Level("the short rate", "s4", today[0], later[0], ".1%", SHORT_RATE, calibrated["s4"]),
    ]


def volatility_level(market: GarchMarket | GaussianMarket, shocks: Array) -> Level:
    """After the shock s2, which multiplies it by 1 + s2 / 2."""
    today = market.equity_volatility
    return Level("equity volatility", "s2", today, today * (1 + np.asarray(shocks) / 2))
