"""A fuller contract in one file, which scrlab runs as code: `scrlab run contract.py`.

Since `model` takes a `market`, the run calibrates one by the keys under `market` and `data`, and tests its paths.
"""

from dataclasses import dataclass

import numpy as np

from scrlab.models import MarketModel
from scrlab.products import BaseContract, RiskFactor


@dataclass(frozen=True)
class Guarantee(BaseContract):
    """A fund of 100 in equity, of which `floor` is guaranteed in `term` years. The insurer holds `assets` in a year."""

    market: MarketModel
    floor: float
    assets: float
    term: int

    # A name, a label, and the range on which the thesis's method fits. A shock of 0 must mean no change.
    factors = (RiskFactor("fund", "the fund's logarithm", -0.8, 0.8),)
    thread_safe = True

    def scenarios_at(self, scores):
        """Real-world shocks from independent standard normal scores, with a column for each factor."""
        return 0.18 * scores

    def pair_values(self, points, seed):
        """Own funds in a year at each row of `points`, as the mean of one antithetic pair of the market's paths."""
        paths = self.market.simulate("Q", len(points), self.term - 1, seed, start_year=1)
        fund = 100 * np.exp(points[:, 0]) * paths.equity_index[-1]
        return self.assets - np.mean(paths.discount[-1] * np.maximum(self.floor - fund, 0), axis=0)


def model(market, floor=90.0, assets=30, term=5):
    return Guarantee(market, floor, assets, term)
