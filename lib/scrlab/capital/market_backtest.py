"""A model's one-year moves against history's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from scrlab.capital.regimes import Regime
from scrlab.models.garch_market import LONG_MATURITY
from scrlab.models.moves import Moves
from scrlab.products.levels import EQUITY, LONG_RATE, Level

BAND = 0.99
SPREAD_LIMITS = (0.7, 1.4)  # of the model's standard deviation over history's
_SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False)
class Backtest:
    """`level` is in equally likely scenarios. `stresses` are the standard formula's moves, as decimals."""

    level: Level
    history: Moves | None
    stresses: tuple[float, ...] = ()

    @property
    def model_sd(self) -> float:
        return float(self.level.moves.std())

    @property
    def band(self) -> tuple[float, float]:
        """The moves between which the model puts 99% of all years."""
        low, high = np.quantile(self.level.moves, [(1 - BAND) / 2, (1 + BAND) / 2])
        return float(low), float(high)

    @property
    def share_outside(self) -> float | None:
        """Of history's moves."""
        return float(1 - self.history.changes.between(*self.band).mean()) if self.history else None

    @property
    def verdict(self) -> str:
        """It fails if its spread is off, or if so many moves lie outside its band by a chance of under 1%.

        One bad year shows in twelve overlapping moves, so that chance is the binomial one of as many whole years.
        """
        if self.history is None or (share := self.share_outside) is None:
            return "untested"
        years, (least, most) = self.history.years, SPREAD_LIMITS
        chance = special.betainc(share * years, (1 - share) * years + 1, 1 - BAND) if share else 1.0
        return (
            "pass" if least <= self.model_sd / self.history.sd <= most and chance >= _SIGNIFICANCE else "fail"
        )

    @property
    def record(self) -> dict[str, Any]:
        """What summary.json says of it."""
        return {
            "model_sd": self.model_sd,
            "history_sd": self.history.sd if self.history else None,
            "share_outside": self.share_outside,
            "verdict": self.verdict,
        }


def stressed_moves(regime: Regime, level: Level) -> tuple[float, ...]:
    """The fall in type 1 equity, or the fall and the rise in a rate that is compounded continuously."""
    if level.series == EQUITY:
        return (-regime.equity[0],)
    maturity, annual = LONG_MATURITY if level.series == LONG_RATE else 0.0, np.expm1(level.today)
    return tuple(
        float(np.log1p(shock(maturity, annual)) - level.today)
        for shock in (regime.rates_down, regime.rates_up)
    )
