"""From parameters and data to a market."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Generic

import numpy as np
import pandas as pd

from scrlab.errors import InputError, ScrlabWarning, warn
from scrlab.inputs import MarketSeries, Source, load_equity, load_rates
from scrlab.models import (
    CIR,
    DAYS_PER_YEAR,
    Fit,
    HestonNandi,
    Market,
    SmithWilson,
    fit_cir,
    fit_hn_garch,
    implied_price_of_risk,
)
from scrlab.models.estimation import Model
from scrlab.sampling import stream
from scrlab.workflow.curve import CurveFit, fit_curve
from scrlab.workflow.params import Params
from scrlab.workflow.sections import Section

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


@dataclass(frozen=True)
class RateCalibration(Calibration[CIR]):
    """`model` and `fit` are of the short rate plus `displacement`. `data` and `r0` are the rate itself."""

    r0: float
    displacement: float
    price_of_risk: float
    curve: CurveFit | None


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


def calibrate_rates(params: Params) -> RateCalibration:
    """The CIR model from the rate's history. Today's curve, if there is one, gives r0 and the price of risk."""
    market, series, curve = params.market, params.data.rates, fit_curve(params)
    held, complete = _held(market.cir, series.source, "market.cir")
    whole = None not in (market.cir.a, market.cir.b, market.cir.sigma)
    data = None if complete else load_rates(series.source, series.unit)
    history = data.values.tolist() if data else []
    if curve:
        r0 = float(curve.model.forward_rate(0))
    elif history and (market.r0 is None or whole):
        r0 = history[-1]
    elif market.r0 is not None:
        r0 = market.r0
    else:
        raise InputError("market.cir is given in full, so no rates are read. Give today's rate as market.r0.")
    displacement = _displacement(market.displacement, min([r0, *history]))

    if data:
        fit = fit_cir(data.values + displacement, data.dt, held)
        model = fit.model
    else:
        model, dt = CIR(**held), 1 / 12
        rates = model.simulate(r0 + displacement, _RATE_YEARS * 12, dt, stream(params.seed, "rate recovery"))
        # Far below Feller's bound an exact draw can underflow to zero, where the likelihood is not defined.
        rates = np.maximum(rates, np.finfo(float).tiny ** 0.25)
        data = _simulated(rates - displacement, dt, f"{_RATE_YEARS} years of monthly rates")
        fit = _recover(lambda: fit_cir(rates, dt))

    price_of_risk = market.price_of_risk or 0.0
    if curve:
        # A price of risk that comes with a whole model belongs to that model's own day, like its r0.
        aside = {"r0": market.r0, "price_of_risk": market.price_of_risk if whole else None}
        if keys := [f"market.{key}" for key, value in aside.items() if value is not None]:
            warn(f"data.curve describes today's market, so it takes the place of {' and '.join(keys)}.")
        if market.price_of_risk is None or whole:
            years = np.linspace(0, curve.last_liquid, 41)[1:]
            prices = curve.model.price(years) * np.exp(-displacement * years)
            price_of_risk = implied_price_of_risk(model, r0 + displacement, years, prices)
    return RateCalibration(
        model, data, fit, held if complete else None, r0, displacement, price_of_risk, curve
    )


def _displacement(given: float | None, lowest: float) -> float:
    """What is added to every rate, so that CIR sees only positive ones."""
    if given is not None and lowest + given <= 0:
        raise InputError(
            f"The short rate falls to {lowest:.3%}, and market.displacement = {given:g} does not lift that above "
            "zero, as CIR needs. Raise it, or set it to null."
        )
    if given is not None or lowest > 0:
        return given or 0.0
    chosen = math.ceil(round(1 - 100 * lowest, 9)) / 100
    warn(
        f"The short rate falls to {lowest:.3%}, so CIR describes the rate plus a displacement of {chosen:.0%}, and "
        f"no simulated rate goes far below {-chosen:.0%}. The SCR depends on this choice: set market.displacement."
    )
    return chosen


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


def build_market(params: Params, rates: RateCalibration, equity: HestonNandi) -> Market:
    """The calibrated models, joined by what the parameters give."""
    given, curve = params.market, rates.curve.model if rates.curve else None
    joined = (equity, given.equity_drift, given.correlation)
    return Market(rates.model, rates.r0, rates.price_of_risk, *joined, rates.displacement, curve)


def store_market(market: Market) -> dict[str, Any]:
    """A market as plain data, for `restore_market`."""
    return asdict(market)


def restore_market(stored: Mapping[str, Any]) -> Market:
    models = {"cir": CIR, "equity": HestonNandi, "curve": SmithWilson}
    return Market(**{**stored, **{key: kind(**stored[key]) for key, kind in models.items() if stored[key]}})
