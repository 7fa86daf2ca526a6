"""From a file of zero rates to today's curve."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from scrlab.compute import Array
from scrlab.errors import InputError, warn
from scrlab.inputs import QuotedCurve, read_curve
from scrlab.models import SmithWilson, fit_smith_wilson
from scrlab.workflow.params import CurveParams, Params

_UFR = 0.033  # the euro's, in EIOPA's workbook of December 2025
_MOST_MATURITIES = 2000


@dataclass(frozen=True, eq=False)
class CurveFit:
    """The curve, beside the file's own rates, which are compounded annually here."""

    model: SmithWilson
    maturities: Array
    rates: Array
    last_liquid: float
    convergence_point: float
    description: str
    day: date | None = None  # if the file tells it

    @property
    def largest_gap(self) -> float:
        """From the file's rates. Only those beyond the liquid part can differ."""
        return float(np.abs(self.model.zero_rate(self.maturities) - self.rates).max())

    @property
    def record(self) -> dict[str, Any]:
        """What summary.json says of it."""
        shape = {"ufr": self.model.ufr, "alpha": self.model.alpha, "last_liquid": self.last_liquid}
        return shape | {"largest_gap": self.largest_gap, "source": self.description}


def fit_curve(params: Params) -> CurveFit | None:
    """Smith-Wilson through the liquid part of data.curve, or None if that names no file."""
    file = params.data.curve
    if file.file is None:
        return None
    quoted = read_curve(file.source, file.unit, quotes=file.quotes, compounded=file.compounding)
    return extrapolate(quoted, params.market.curve, file.file.name)


def extrapolate(quoted: QuotedCurve, given: CurveParams, name: str) -> CurveFit:
    """Smith-Wilson through the liquid ones of zero rates. Messages call their file `name`."""
    if quoted.compounding is None and quoted.ufr is None:
        warn(f"{name} gives no compounding, so it is read as annual. Set data.curve.compounding to be sure.")
    maturities = quoted.maturities
    rates = np.expm1(quoted.rates) if quoted.compounding == "continuous" else quoted.rates
    maturities, rates = maturities[maturities > 0], rates[maturities > 0]

    liquid = maturities[maturities <= (given.last_liquid or quoted.last_liquid or np.inf)]
    if not 1 <= len(liquid) <= _MOST_MATURITIES:
        raise InputError(
            f"{name} has {len(liquid):,} liquid maturities, and a curve takes 1 to {_MOST_MATURITIES:,}. "
            "Check the file, and market.curve.last_liquid."
        )
    last = float(liquid[-1])
    point = last + (given.convergence or quoted.convergence or max(40, 60 - last))
    ufr = next(rate for rate in (given.ufr, quoted.ufr, _UFR) if rate is not None)
    model = fit_smith_wilson(liquid, (1 + rates[: len(liquid)]) ** -liquid, ufr, point, given.alpha)
    fit = CurveFit(model, maturities, rates, last, point, quoted.description, quoted.day)
    if fit.largest_gap > 1e-4:
        warn(
            f"Beyond year {last:g} the extrapolated curve is up to {1e4 * fit.largest_gap:.1f} basis points from the "
            f"rates in {name}. To use those as they are, set market.curve.last_liquid to {maturities[-1]:g}."
        )
    return fit
