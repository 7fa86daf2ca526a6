"""CIR and GARCH, with a second factor that moves long rates.

CIR moves all rates together, and long ones too little. So at the end of each year the forward rate t years ahead
also moves by x g(t). The hump g(t) is in proportion to exp(-0.02 t) - exp(-0.5 t), and so scaled that the 20-year
rate moves by x. Each year's x is normal and independent of all else, with the spread that the 20-year rate still
lacks. The first year's is the shock s1. The later ones are a part of the risk-neutral paths, so that a guarantee is
valued under rates as volatile as those that shock it.

The moves lie in the shift, and not in CIR's own rate. They therefore have no floor, and know nothing of the
displacement. With G the integral of g, each multiplies a bond that then has T years to run by

    exp(-x G(T) - Var(x) G(T)^2 / 2),

whose mean is 1, so today's bond prices still hold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from scipy import stats

from scrlab.compute import Array
from scrlab.models.garch_market import LONG_MATURITY, POINT, RateLaws
from scrlab.models.market import Market
from scrlab.models.market_model import DAYS_PER_YEAR, Paths
from scrlab.sampling import normal_draws, stream

# The part of their moves that does not come with the short rate is, for 5, 10 and 30 years, 0.93, 1.03 and 0.95 of
# the 20-year rate's in the US, and 0.69, 0.93 and 0.94 in the euro area. These speeds give 0.81, 0.98 and 0.95.
_RISE, _DECAY = 0.5, 0.02
_LEAST_SHARE = 0.1  # of long_sd. A factor that never moved could not be fitted


@dataclass(frozen=True)
class LongRateMarket(Market):
    """Its shock to long rates is x, in percentage points. That to the short rate is relative, as in `Market`."""

    SHOCK_LABELS: ClassVar = ("long rate (pp)", "short rate")

    long_sd: float = field(kw_only=True)  # of the 20-year rate's whole move in a year, as a decimal

    @property
    def shock_floors(self) -> tuple[float, float]:
        return -math.inf, self.SHOCK_FLOOR

    @cached_property
    def sd_from_short_rate(self) -> float:
        """The part of the 20-year rate's one-year spread that comes with the short rate."""
        return self.long_loading * self.cir.one_year_sd(self.y0)

    @cached_property
    def own_sd(self) -> float:
        """Of x, as a decimal."""
        return math.sqrt(
            max(self.long_sd**2 - self.sd_from_short_rate**2, (_LEAST_SHARE * self.long_sd) ** 2)
        )

    def rate_laws(self, measure: Literal["P", "forward"]) -> RateLaws:
        """x has the same distribution under both measures."""
        return replace(super().rate_laws(measure), long=stats.norm(0, self.own_sd / POINT))

    def _shocked(self, long: Array, short: Array) -> tuple[Array, dict[str, Array]]:
        return self.y0 * (1 + short), {}

    def rates_in_a_year(self, long: Array, short: Array) -> tuple[Array, Array]:
        short_rate, long_rate = super().rates_in_a_year(np.zeros(len(long)), short)
        return short_rate, long_rate + POINT * long + self.own_sd**2 * LONG_MATURITY / 2

    def simulate(
        self,
        measure: Literal["P", "Q"],
        pairs: int,
        periods: int,
        seed: int,
        *,
        aim_years: float = 0.0,
        **options: Any,
    ) -> Paths:
        """As `Market.simulate`, with a move of long rates after each whole year.

        A guarantee's discounted amount soars on the few paths with very low rates. So with `aim_years`, the moves
        are drawn under the forward measure of that date, where they are lower and leave that amount no noise.
        The paths are then weighted by the likelihood ratio.
        """
        paths = super().simulate(measure, pairs, periods, seed, **options)
        times = np.arange(periods + 1) * options.get("days", DAYS_PER_YEAR) / DAYS_PER_YEAR
        if not len(dates := np.arange(1, times[-1])):
            return paths
        draws = normal_draws(
            stream(seed, "long rates"), pairs, (len(dates) + 1) // 2, options.get("first", 0)
        )
        draws = draws.reshape(-1, 1, pairs)[: len(dates)] * [[1], [-1]]
        tilt = (self.own_sd * _reach(aim_years - dates))[:, None, None]
        ratios = np.cumsum(np.concatenate([np.zeros((1, 2, pairs)), tilt * draws - tilt**2 / 2]), axis=0)
        # A bond's price at a period's end already knows of that day's move.
        bonds = options.get("bond_maturities", ())
        paths = replace(
            paths, log_weight=ratios[np.searchsorted(dates, times[1:], "right" if bonds else "left")]
        )
        earned = measure == "Q" and options.get("drift") is None
        return self._moved(paths, self.own_sd * (draws - tilt), times[:, None] - dates, earned, bonds)

    def after_shocks(
        self,
        long: Array,
        short: Array,
        years: int,
        seed: int,
        start_rate: Array | None = None,
        guarantee_years: float = 0.0,
        **options: Any,
    ) -> Paths:
        """`long` is the move at time 1."""
        paths = super().after_shocks(
            long, short, years, seed, start_rate, aim_years=guarantee_years, **options
        )
        since = np.arange(years + 1.0)[:, None]
        return self._moved(
            paths,
            POINT * long[None, None, :],
            since,
            options.get("drift") is None,
            options.get("bond_maturities", ()),
        )

    def _moved(self, paths: Paths, moves: Array, since: Array, earned: bool, bonds: Sequence[float]) -> Paths:
        """`moves` is shaped (dates, sides, pairs), and `since` has the years from each date to each period's ends.

        They are `earned` by equity too, unless it has a drift of its own.
        """
        reach = _reach(since)
        convexity = np.diff(((self.own_sd * reach) ** 2).sum(axis=1) / 2)
        added = np.einsum("td,dsp->tsp", np.diff(reach, axis=0), moves) + convexity[:, None, None]
        if paths.log_bonds is not None:
            ahead = _reach(since + np.reshape(bonds, (-1, 1, 1))) * (since >= 0)
            fall = np.einsum("mtd,dsp->mtsp", ahead - reach, moves)
            fall = fall + (self.own_sd**2 * (ahead**2 - reach**2).sum(axis=2) / 2)[..., None, None]
            paths = replace(paths, log_bonds=paths.log_bonds - fall)
        return replace(
            paths, rate_integral=paths.rate_integral + added, log_return=paths.log_return + earned * added
        )


def _reach(years: Array) -> Array:
    """G, which is 20 at 20 years, and 0 before the move."""

    def integral(end: Any) -> Any:
        return np.expm1(-_RISE * end) / _RISE - np.expm1(-_DECAY * end) / _DECAY

    return LONG_MATURITY * integral(np.maximum(years, 0)) / integral(LONG_MATURITY)
