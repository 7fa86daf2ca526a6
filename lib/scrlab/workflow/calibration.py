"""From parameters and data to a market, and from the market to the product."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import pandas as pd

from scrlab.errors import InputError, ScrlabWarning, warn
from scrlab.inputs import MarketSeries, Source, load_equity, load_rates
from scrlab.models import CIR, DAYS_PER_YEAR, Fit, HestonNandi, Market, fit_cir, fit_hn_garch
from scrlab.models.estimation import Model
from scrlab.products import Plan, UnitLinked
from scrlab.sampling import stream
from scrlab.workflow.params import Params, Section

# Lengths of the series on which the estimators must find given parameters again. Mean reversion shows
# only over many of its half-lives, however often the rate is observed.
_RATE_YEARS, _EQUITY_YEARS = 200, 40


@dataclass(frozen=True)
class Calibration(Generic[Model]):
    """The model that the run uses, and a fit.

    If the parameters were given, `data` is simulated from them and `fit` shows what the estimator recovers.
    """

    model: Model
    data: MarketSeries
    fit: Fit[Model]
    given: dict[str, float] | None

    @property
    def table(self) -> pd.DataFrame:
        fit = self.fit
        table = pd.DataFrame(
            {"estimate": fit.estimates, "std error": fit.std_errors, "verdict": fit.verdicts}
        )
        if self.given:
            table.insert(0, "given, and used", pd.Series(self.given))
            table.insert(3, "gap in std errors", (table.estimate - table.iloc[:, 0]) / table["std error"])
        return table.rename_axis("parameter")

    @property
    def record(self) -> dict[str, Any]:
        """What summary.json says of it. Given parameters have no likelihood on real data."""
        fit = self.fit
        errors = {name: error if math.isfinite(error) else None for name, error in fit.std_errors.items()}
        found = {"loglik": fit.loglik, "std_errors": errors, "verdicts": fit.verdicts}
        if self.given:
            return self.given | {"loglik": None, "source": "given", "recovered": fit.estimates | found}
        return fit.estimates | found | {"source": self.data.description}


def _held(section: Section, source: Source, key: str) -> tuple[dict[str, float], bool]:
    """The values to hold, and whether they are the whole model."""
    values = section.model_dump(by_alias=True)
    held = {name: value for name, value in values.items() if value is not None}
    if len(held) == len(values) and (source.file or source.start or source.end):
        warn(f"Data are named for {key}, so the model is estimated and the given values are set aside.")
        return {}, False
    return held, len(held) == len(values)


def _recover(fit: Callable[[], Fit[Model]]) -> Fit[Model]:
    # Doubts about a demonstration are in its table. They are no warning about the run, which does not use it.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScrlabWarning)
        return fit()


def calibrate_rates(params: Params) -> tuple[Calibration[CIR], float]:
    """The CIR model, and today's short rate."""
    market, series = params.market, params.data.rates
    held, complete = _held(market.cir, series.source, "market.cir")
    if not complete:
        data = load_rates(series.source, series.unit)
        fit = fit_cir(data.values, data.dt, held)
        set_aside = not held and market.cir.a is not None
        r0 = float(data.values[-1]) if market.r0 is None or set_aside else market.r0
        return Calibration(fit.model, data, fit, None), r0
    if market.r0 is None:
        raise InputError("market.cir is given in full, so no rates are read. Give today's rate as market.r0.")
    model, dt = CIR(**held), 1 / 12
    rates = model.simulate(market.r0, _RATE_YEARS * 12, dt, stream(params.seed, "rate recovery"))
    # Far below Feller's bound an exact draw can underflow to zero, where the likelihood is not defined.
    rates = np.maximum(rates, np.finfo(float).tiny ** 0.25)
    data = _simulated(rates, dt, f"{_RATE_YEARS} years of monthly rates")
    return Calibration(model, data, _recover(lambda: fit_cir(rates, dt)), held), market.r0


def calibrate_equity(params: Params) -> Calibration[HestonNandi]:
    """The Heston-Nandi model, at the drift that the parameters give."""
    source, mu = params.data.equity.source, params.market.equity_drift / DAYS_PER_YEAR
    held, complete = _held(params.market.hn_garch, source, "market.hn_garch")
    if not complete:
        data = load_equity(source)
        fit = fit_hn_garch(data.log_returns, mu, held)
        return Calibration(fit.model, data, fit, None)
    model = HestonNandi(*held.values())
    returns = model.simulate(_EQUITY_YEARS * DAYS_PER_YEAR, mu, stream(params.seed, "equity recovery"))
    prices = 100 * np.exp(np.r_[0, returns.cumsum()])
    data = _simulated(prices, 1 / DAYS_PER_YEAR, f"{_EQUITY_YEARS} years of daily prices")
    return Calibration(model, data, _recover(lambda: fit_hn_garch(returns, mu)), held)


def _simulated(values: Any, dt: float, what: str) -> MarketSeries:
    description = f"The given parameters are adopted as they are. To test the estimator, it is run on {what}"
    series = pd.Series(values, np.arange(len(values)) * dt)
    return MarketSeries(series, dt, f"{description} simulated from them")


def build_market(params: Params, cir: CIR, r0: float, equity: HestonNandi) -> Market:
    """The calibrated models, joined by what the parameters give."""
    given = params.market
    return Market(cir, r0, given.price_of_risk, equity, given.equity_drift, given.correlation)


def build_product(params: Params, cir: CIR, r0: float, equity: HestonNandi) -> UnitLinked:
    """The product of the parameters, in the calibrated market."""
    terms = params.product.model_dump()
    shock_variance = terms.pop("shock_variance")
    return UnitLinked(
        Plan(**terms), build_market(params, cir, r0, equity), params.conventions, shock_variance
    )


def load_product(params: Params) -> UnitLinked:
    """The product in its market, calibrated as the first notebook does it."""
    rates, r0 = calibrate_rates(params)
    return build_product(params, rates.model, r0, calibrate_equity(params).model)
