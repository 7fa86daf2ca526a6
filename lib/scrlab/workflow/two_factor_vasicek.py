"""The parameters of the preset two_factor_vasicek."""

import math
import warnings
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from scrlab.compute import Array
from scrlab.errors import InputError, ScrlabWarning
from scrlab.inputs import DateOrder, RateUnit
from scrlab.inputs.cash_flows import MAX_CASH_FLOWS, read_cash_flows
from scrlab.inputs.yields import MAX_MATURITIES, MIN_MATURITIES, YieldHistory, load_yields
from scrlab.models.two_factor_vasicek import TwoFactorVasicek
from scrlab.models.yield_fit import FULL_CORRELATION, Bounds
from scrlab.workflow.sections import Day, FileParams, Idle, Section, within

if TYPE_CHECKING:
    from scrlab.workflow.params import Params

KEYS = ("two_factor_vasicek", "data.yields")
_MOST_WORK = 10**10  # fits times quotes: about two hours on one thread


def _ascending(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(set(values)) < len(values):
        raise ValueError("must name each value once")
    return tuple(sorted(values))


Years = Annotated[float, within(0.002, 200)]
Level = Annotated[float, within(-1, 1)]
Speed = Annotated[float, within(0.001, 10)]
Volatility = Annotated[float, within(1e-4, 0.5)]
Maturities = Annotated[
    tuple[Years, ...], Field(min_length=MIN_MATURITIES, max_length=MAX_MATURITIES), AfterValidator(_ascending)
]


class YieldParams(FileParams):
    column: str | None
    start: Day | None
    end: Day | None
    maturities: Maturities | None
    date_order: DateOrder
    unit: RateUnit
    quotes: Literal["auto", "zero", "par"]
    compounding: Literal["auto", "annual", "semiannual", "continuous"]
    days_per_year: Annotated[int, within(200, 366, whole=True)]

    def load(self, start: date | None = None) -> YieldHistory:
        """The file's window, or one that opens at another `start`."""
        source = self.model_copy(update={"start": start or self.start}).source
        return load_yields(
            source, self.maturities, self.unit, self.compounding, self.days_per_year, quotes=self.quotes
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError(f"start ({self.start}) must come before end ({self.end})")
        return self


class BoundParams(Section):
    min_correlation: Annotated[float, within(-1, 0.9)]
    min_long_yield: Level | None
    max_long_yield: Level | None
    max_mean_rate: Annotated[float, within(1e-4, 1)] | None

    def build(self) -> Bounds:
        low, high, mean = self.min_long_yield, self.max_long_yield, self.max_mean_rate or math.inf
        return Bounds(
            (max(self.min_correlation, -FULL_CORRELATION), FULL_CORRELATION),
            (-math.inf if low is None else low, math.inf if high is None else high),
            (-mean, mean),
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.min_long_yield, self.max_long_yield
        if low is not None and high is not None and low >= high:
            raise ValueError("min_long_yield must lie below max_long_yield")
        return self


class SimulatedParams(Section):
    years: Annotated[float, within(0.25, 100)]
    maturities: Maturities
    test_maturities: Maturities
    noise: Annotated[float, within(2e-5, 0.02)]
    k1: Speed
    k2: Speed
    theta1: Level
    theta2: Level
    q1: Speed
    q2: Speed
    m1: Level
    m2: Level
    sigma1: Volatility
    sigma2: Volatility
    rho: Annotated[float, within(-FULL_CORRELATION, FULL_CORRELATION)]
    x1: Level
    x2: Level

    def build(self) -> TwoFactorVasicek:
        return TwoFactorVasicek(
            **self.model_dump(exclude={"years", "maturities", "test_maturities", "noise"})
        )


class CashFlowParams(FileParams):
    column: str | None
    schedule: Annotated[
        tuple[tuple[Annotated[float, within(0, 200)], Annotated[float, within(-1e15, 1e15)]], ...],
        Field(min_length=1, max_length=MAX_CASH_FLOWS),
    ]

    def load(self) -> tuple[Array, Array]:
        """Times in years, and amounts."""
        if self.file:
            return read_cash_flows(self.file, self.column, self.sheet, "two_factor_vasicek.cash_flows")
        times, amounts = np.array(self.schedule, dtype=float).T
        return times, amounts


class ScrParams(Section):
    against: Literal["mean", "today"]
    maturities: Annotated[tuple[Years, ...], Field(min_length=1, max_length=12), AfterValidator(_ascending)]
    regime: Annotated[Literal["2016", "2027"], BeforeValidator(str)]


class HistoryParams(Section):
    years: Annotated[
        tuple[Annotated[float, within(0.25, 100)], ...], Field(max_length=12), AfterValidator(_ascending)
    ]
    min_long_yield: Level


class TrialParams(Section):
    panels: Annotated[int, within(10, 100_000, whole=True)]
    perturbation: Annotated[float, within(0, 0.3)]
    strides: Annotated[
        tuple[Annotated[int, within(1, 260, whole=True)], ...],
        Field(min_length=1, max_length=6),
        AfterValidator(_ascending),
    ]


class TwoFactorParams(Section):
    starts: Annotated[int, within(1, 100_000, whole=True)]
    side_starts: Annotated[int, within(1, 10_000, whole=True)]
    bounds: BoundParams
    simulated: SimulatedParams
    scr: ScrParams
    cash_flows: CashFlowParams
    history: HistoryParams
    tests: TrialParams


def idle(params: "Params") -> Iterator[Idle]:
    if params.two_factor_vasicek.cash_flows.file:
        yield Idle("two_factor_vasicek.cash_flows.file is set", ["two_factor_vasicek.cash_flows.schedule"])


def check(params: "Params") -> None:
    """Refuse at once what the parameters' own ranges let through."""
    study, data = params.two_factor_vasicek, params.data.yields
    if data.named and not data.file:
        raise InputError("data.yields: start or end is set, but file is not; name the file of yields.")
    with warnings.catch_warnings(action="ignore", category=ScrlabWarning):
        study.cash_flows.load()
        if data.file:
            quotes = data.load().yields.size
        else:
            columns = max(
                len(data.maturities or study.simulated.maturities), len(study.simulated.test_maturities)
            )
            quotes = round(study.simulated.years * data.days_per_year) * columns
    if (fits := 3 * study.starts + study.tests.panels + 20 * study.side_starts) * quotes > _MOST_WORK:
        raise InputError(
            f"About {fits:,} fits to {quotes:,} quotes each pass the limit of {_MOST_WORK:,} in all. Lower "
            "two_factor_vasicek.starts or .tests.panels, or choose fewer dates or maturities."
        )
    if (high := study.bounds.max_long_yield) is not None and high <= study.history.min_long_yield:
        raise InputError("two_factor_vasicek.history.min_long_yield must lie below .bounds.max_long_yield.")
