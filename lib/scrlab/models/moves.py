"""What a history says of moves over one year, which is the SCR's horizon.

A move is the change from one month's last value to that twelve months on. Such moves overlap. For a random walk,
those of T years tell as much about a spread as 1.5 T independent moves would.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

FEWEST_YEARS = 3  # from the first move to the last


@dataclass(frozen=True, eq=False)
class Moves:
    """One-year changes in a rate, or one-year returns of a price, as decimals by the month in which they end."""

    opening: pd.Series
    changes: pd.Series

    @property
    def years(self) -> float:
        """That the moves cover. Quarterly data have four moves a year."""
        months = self.changes.index.asi8
        return len(months) * int(np.diff(months).min()) / 12 if len(months) > 1 else 0.0

    @property
    def suffice(self) -> bool:
        return self.years >= FEWEST_YEARS and self.sd > 0

    @property
    def sd(self) -> float:
        return float(self.changes.std())

    @property
    def sd_error(self) -> float:
        """The standard error of `sd`, as a share of it: sqrt((kurtosis - 1) / 4n), with tails at least normal."""
        return math.sqrt((2 + max(float(self.changes.kurt()), 0)) / (4 * _independent(self.years)))

    def slope(self, against: pd.Series) -> tuple[float, float, float]:
        """The least-squares slope of the moves against a series by month, its standard error, and the correlation."""
        against = against[self.changes.index]
        correlation, ratio = float(against.corr(self.changes)), self.sd / float(against.std())
        error = ratio * math.sqrt(max(1 - correlation**2, 0) / _independent(self.years))
        return correlation * ratio, error, correlation

    def during(self, other: "Moves") -> "Moves":
        """Those that end in the same months as the other's."""
        months = self.changes.index.intersection(other.changes.index)
        return Moves(self.opening[months], self.changes[months])


def _independent(years: float) -> float:
    return 1.5 * years


def one_year_moves(series: pd.Series, *, relative: bool = False, averaged_over: float = 0.0) -> Moves:
    """Of a series by date. `relative` gives returns.

    Averages over a period of d years move less than the values themselves: a random walk's one-year variance
    falls by d / 3 (Working's effect). Their moves are scaled up by as much.
    """
    closing = series.groupby(series.index.to_period("M")).last()
    closing, opening = closing.align(closing.set_axis(closing.index + 12), join="inner")
    changes = closing / opening - 1 if relative else closing - opening
    return Moves(opening, changes / math.sqrt(1 - averaged_over / 3))
