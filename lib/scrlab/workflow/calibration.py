"""From parameters and data to a market."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Generic

import numpy as np
import pandas as pd

from scrlab import models
from scrlab.compute import Array
from scrlab.errors import InputError, ScrlabWarning, warn
from scrlab.inputs import MarketSeries, Source, load_equity, load_rates
from scrlab.models import (
    CIR,
    DAYS_PER_YEAR,
    Fit,
    GaussianMarket,
    HestonNandi,
    Lognormal,
    Market,
    TwoFactorMarket,
    Vasicek,
    fit_cir,
    fit_hn_garch,
    fit_lognormal,
    fit_vasicek,
    implied_price_of_risk,
)
from scrlab.models.estimation import Model
from scrlab.sampling import stream
from scrlab.workflow.curve import CurveFit, fit_curve
from scrlab.workflow.params import Params
from scrlab.workflow.sections import Section
from scrlab.workflow.two_factor_rates import fit_two_factors

# Lengths of the series on which the estimators must find given parameters again. Mean reversion shows
# only over many of its half-lives, however often the rate is observed.
_RATE_YEARS, _EQUITY_YEARS = 200, 40
_TITLES = {
    "cir": "the CIR model",
    "vasicek": "Vasicek's model",
    "two_factor_vasicek": "the two-factor Vasicek model",
    "hn_garch": "the GARCH model",
    "lognormal": "the lognormal model",
}

AnyMarket = Market | TwoFactorMarket | GaussianMarket


@dataclass(frozen=True)
class Calibration(Generic[Model]):
    """The model that the run uses, and a fit.

    If the parameters were given, `data` is simulated from them and `fit` shows what the estimator recovers.
    """

    name: str  # the model's key under `market`
    model: Model
    data: MarketSeries
    fit: Fit[Model]
    residuals: Array  # of the fit, standardised
    given: dict[str, float] | None

    @property
    def remark(self) -> str:
        ends = self.fit.start_logliks
        agreed = sum(end > self.fit.loglik - 0.01 for end in ends)
        starts = f", reached from {agreed} of {len(ends)} starts" if len(ends) > 1 else ""
        return f"The log-likelihood of {_TITLES[self.name]} is {self.fit.loglik:,.2f}{starts}."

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
            recovered = fit.estimates | found
            return {self.name: self.given | {"loglik": None, "source": "given", "recovered": recovered}}
        return {self.name: fit.estimates | found | {"source": self.data.description}}


@dataclass(frozen=True)
class RateCalibration(Calibration[Any]):
    """`model` and `fit` are of the short rate plus `displacement`. `data` and `r0` are the rate itself."""

    r0: float
    displacement: float
    price_of_risk: float | None  # None if the model has both measures in it
    curve: CurveFit | None

    @property
    def record(self) -> dict[str, Any]:
        found = {"r0": self.r0, "displacement": self.displacement, "price_of_risk": self.price_of_risk}
        return super().record | found | ({"curve": self.curve.record} if self.curve else {})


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


def calibrate_rates(params: Params) -> RateCalibration | None:
    """The model of market.rate_model, or None if the rate is constant."""
    calibrations = {
        "cir": _calibrate_cir,
        "two_factor_vasicek": _calibrate_two_factors,
        "vasicek": _calibrate_vasicek,
        "constant": lambda _: None,
    }
    return calibrations[params.market.rate_model](params)


def _history(params: Params, name: str) -> tuple[dict[str, float], MarketSeries | None, float | None]:
    """The values to hold, the rates to fit unless the model is given in full, and today's rate if it is known."""
    section, series, r0 = getattr(params.market, name), params.data.rates, params.market.r0
    held, complete = _held(section, series.source, f"market.{name}")
    if complete:
        return held, None, r0
    data, set_aside = load_rates(series.source, series.unit), None not in section.model_dump().values()
    return held, data, float(data.values[-1]) if r0 is None or set_aside else r0


def _required(r0: float | None, name: str) -> float:
    if r0 is None:
        raise InputError(f"No rates are read, as {name}. Give today's rate as market.r0.")
    return r0


def _calibrate_vasicek(params: Params) -> RateCalibration:
    held, data, r0 = _history(params, "vasicek")
    r0, given = _required(r0, "market.vasicek is given in full"), None if data else held
    if data:
        fit = fit_vasicek(data.values, data.dt, held)
    else:
        rates = Vasicek(**held).simulate(r0, _RATE_YEARS * 12, 1 / 12, stream(params.seed, "rate recovery"))
        data = _simulated(rates, 1 / 12, f"{_RATE_YEARS} years of monthly rates")
        fit = _recover(lambda: fit_vasicek(rates, 1 / 12))
    model, residuals = Vasicek(**given) if given else fit.model, fit.model.residuals(data.values, data.dt)
    price_of_risk = params.market.price_of_risk or 0.0
    return RateCalibration("vasicek", model, data, fit, residuals, given, r0, 0.0, price_of_risk, None)


def _calibrate_two_factors(params: Params) -> RateCalibration:
    """Yields give both measures, so there is no price of risk to set."""
    curve, (data, fit, residuals) = fit_curve(params), fit_two_factors(params)
    r0 = float(curve.model.forward_rate(0)) if curve else fit.model.short_rate
    return RateCalibration("two_factor_vasicek", fit.model, data, fit, residuals, None, r0, 0.0, None, curve)


def _calibrate_cir(params: Params) -> RateCalibration:
    """CIR from the rate's history. Today's curve, if there is one, gives r0 and the price of risk."""
    market, curve = params.market, fit_curve(params)
    held, data, r0 = _history(params, "cir")
    whole, given = None not in (market.cir.a, market.cir.b, market.cir.sigma), None if data else held
    r0 = float(curve.model.forward_rate(0)) if curve else _required(r0, "market.cir is given in full")
    displacement = _displacement(market.displacement, min(r0, data.values.min()) if data else r0)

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
    residuals = fit.model.residuals(data.values + displacement, data.dt)
    return RateCalibration("cir", model, data, fit, residuals, given, r0, displacement, price_of_risk, curve)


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


def calibrate_equity(params: Params) -> Calibration[Any]:
    """The model of the risky asset: Heston-Nandi at the drift that the parameters give, or the lognormal one."""
    name, source, dt = params.market.asset_model, params.data.equity.source, 1 / DAYS_PER_YEAR
    held, complete = _held(getattr(params.market, name), source, f"market.{name}")
    seed, days = stream(params.seed, "equity recovery"), _EQUITY_YEARS * DAYS_PER_YEAR
    garch = name == "hn_garch"
    # Either estimator takes one number beside the returns.
    known = params.market.equity_drift / DAYS_PER_YEAR if garch else dt
    kind, estimate = (HestonNandi, fit_hn_garch) if garch else (Lognormal, fit_lognormal)
    fit: Fit[Any]
    if complete:
        model = kind(*held.values())
        returns = model.simulate(days, known, seed)
        data = _simulated(
            100 * np.exp(np.r_[0, returns.cumsum()]), dt, f"{_EQUITY_YEARS} years of daily prices"
        )
        fit = _recover(lambda: estimate(returns, known))
    else:
        data = load_equity(source)
        fit = estimate(data.log_returns, known, held)
        model = fit.model
    residuals = fit.model.residuals(data.log_returns, known)
    return Calibration(name, model, data, fit, residuals, held if complete else None)


def _simulated(values: Any, dt: float, what: str) -> MarketSeries:
    description = f"The given parameters are adopted as they are. To test the estimator, it is run on {what}"
    series = pd.Series(values, np.arange(len(values)) * dt)
    return MarketSeries(series, dt, f"{description} simulated from them")


def build_market(params: Params, rates: RateCalibration | None, equity: HestonNandi | Lognormal) -> AnyMarket:
    """The calibrated models, joined by what the parameters give."""
    given = params.market
    if isinstance(equity, Lognormal):
        if rates is None:
            return GaussianMarket.flat(_required(given.r0, "the short rate is constant"), equity)
        return GaussianMarket(rates.model, rates.r0, rates.price_of_risk or 0.0, equity, given.correlation)
    if rates is None:
        raise InputError("GARCH equity needs a model of the short rate. Set market.rate_model to null.")
    joined, curve = (
        (equity, given.equity_drift, given.correlation),
        rates.curve.model if rates.curve else None,
    )
    if rates.price_of_risk is None:
        return TwoFactorMarket(rates.model, *joined, curve)
    return Market(rates.model, rates.r0, rates.price_of_risk, *joined, rates.displacement, curve)


def load_market(params: Params) -> AnyMarket:
    """The market, calibrated as the first notebook does it."""
    return build_market(params, calibrate_rates(params), calibrate_equity(params).model)


def store_market(market: Any) -> Any:
    """A market as plain data, for `restore_market`."""
    if not is_dataclass(market):
        return market
    parts = {field.name: store_market(getattr(market, field.name)) for field in fields(market)}
    return {"kind": type(market).__name__} | parts


def restore_market(stored: Any) -> Any:
    if not isinstance(stored, Mapping):
        return stored
    parts = {key: restore_market(value) for key, value in stored.items() if key != "kind"}
    return getattr(models, stored["kind"])(**parts)
