"""The parameters' types and ranges. params/default.yaml holds their defaults and says what they mean."""

import math
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from scrlab.capital import plan_budget
from scrlab.capital.measures import fewest_scenarios
from scrlab.capital.scenarios import SCRAMBLES
from scrlab.inputs import Source
from scrlab.inputs.cells import DateOrder
from scrlab.inputs.market_data import RateUnit

FORMAT_VERSION = 1


def _within(low: float, high: float, whole: bool = False) -> BeforeValidator:
    """A number, however it is written (1e-3, 50_000, 5e4), whose error message gives the whole range."""

    def check(value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not low <= number <= high or (whole and not number.is_integer()):
            kind, spec = ("whole number", ",") if whole else ("number", "g")
            hint = "" if whole or high > 1 else " (a decimal with a point: 0.025 is 2.5%)"
            raise ValueError(f"must be a {kind} from {low:{spec}} to {high:{spec}}{hint}")
        return int(number) if whole else number

    return BeforeValidator(check)


def _iso_date(value: Any) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("must be a date written as year-month-day, such as 2006-12-29") from None


Share = Annotated[float, _within(0, 1)]
Day = Annotated[date, BeforeValidator(_iso_date)]
ProxyChoice = Literal["best", "ols", "gam", "te"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
    __slots__ = ("_watch",)

    def watched(self, read: set[str], prefix: str = "") -> Self:
        """A copy that adds to `read` each dotted key that is asked of it, so that a stage knows its own inputs.

        Dumping, copying or comparing a section reads all of it, and adds its prefix, such as "market.cir.".
        """
        inner = {
            name: value.watched(read, f"{prefix}{name}.")
            for name, value in self
            if isinstance(value, Section)
        }
        copy = self.model_copy(update=inner)
        keys = {
            name: field.alias or name for name, field in type(self).model_fields.items() if name not in inner
        }
        names = {name: prefix + key for name, key in keys.items()} | {"__dict__": prefix}
        object.__setattr__(copy, "_watch", (read, names))
        return copy

    if not TYPE_CHECKING:  # or mypy would let any attribute pass

        def __getattribute__(self, name):
            with suppress(AttributeError, KeyError):
                read, names = object.__getattribute__(self, "_watch")
                read.add(names[name])
            return object.__getattribute__(self, name)


class SeriesParams(Section):
    file: Path | None
    column: str | None
    start: Day | None
    end: Day | None
    date_order: DateOrder

    @property
    def source(self) -> Source:
        return Source(self.file, self.column, self.start, self.end, self.date_order)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError(f"start ({self.start}) must come before end ({self.end})")
        if self.column and not self.file:
            raise ValueError("column is set, but file is not; name the file that holds it")
        return self


class RateSeriesParams(SeriesParams):
    unit: RateUnit


class DataParams(Section):
    rates: RateSeriesParams
    equity: SeriesParams


class CirParams(Section):
    a: Annotated[float, _within(1e-3, 100)] | None
    b: Annotated[float, _within(1e-5, 1)] | None
    sigma: Annotated[float, _within(1e-4, 1)] | None


class GarchParams(Section):
    lambda_: Annotated[float, _within(-1000, 1000)] | None = Field(alias="lambda")
    omega: Annotated[float, _within(0, 0.01)] | None
    alpha: Annotated[float, _within(1e-12, 0.01)] | None
    beta: Share | None
    gamma: Annotated[float, _within(-10_000, 10_000)] | None


class MarketParams(Section):
    cir: CirParams
    r0: Annotated[float, _within(1e-5, 1)] | None
    price_of_risk: Annotated[float, _within(-10, 10)]
    hn_garch: GarchParams
    equity_drift: Annotated[float, _within(-0.5, 0.5)]
    correlation: Annotated[float, _within(-1, 1)]


class ProductParams(Section):
    policies: Annotated[int, _within(1, 100_000_000, whole=True)]
    term: Annotated[int, _within(1, 100, whole=True)]
    initial_payment: Annotated[float, _within(0, 1e9)]
    premium: Annotated[float, _within(0, 1e9)]
    loading: Share
    fund_fee: Annotated[float, _within(0, 0.1)]
    admin_cost: Annotated[float, _within(0, 0.1)]
    guarantee_rate: Annotated[float, _within(-1, 0.2)]
    equity_weight: Share
    lapse_rate: Annotated[float, _within(0, 0.5)]  # the largest shock doubles it
    deaths: Literal["expected", "binomial"]
    death_probabilities: tuple[Share, ...]
    shock_variance: Annotated[float, _within(1e-4, 1)]


class AdaptiveParams(Section):
    rounds: Annotated[int, _within(1, 10, whole=True)]
    precision: Annotated[float, _within(1e-4, 0.5)] | None
    max_pairs: Annotated[int, _within(1000, 100_000_000, whole=True)]


class OlsParams(Section):
    search: Literal["forward", "subsets"]
    criterion: Literal["cp", "robust_cp"]
    degree: Annotated[int, _within(1, 12, whole=True)]
    candidates: Literal["all", "thesis"]
    max_nodes: Annotated[int, _within(1, 100_000_000, whole=True)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.search == "subsets" and self.criterion == "robust_cp":
            raise ValueError("robust_cp needs search: forward; the search of all subsets takes cp")
        return self


class GamParams(Section):
    terms: tuple[str, ...] | None
    splines: Annotated[
        tuple[Annotated[int, _within(4, 40, whole=True)], ...], Field(min_length=1, max_length=5)
    ]


class StockGamParams(Section):
    enabled: bool
    smoothing: Annotated[float, _within(1e-6, 1e6)]


class ProxyParams(Section):
    headline: ProxyChoice
    aggregation: ProxyChoice
    ols: OlsParams
    gam: GamParams
    te: StockGamParams

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "te" in (self.headline, self.aggregation) and not self.te.enabled:
            raise ValueError("te is chosen but not fitted; set proxies.te.enabled to true")
        return self


class LimitParams(Section):
    bias: Share
    rmse: Share
    profile: Share
    outside: Share


class NestedParams(Section):
    enabled: bool
    scenarios: Annotated[int, _within(1000, 2_000_000, whole=True)]
    pairs: Annotated[int, _within(8, 100_000, whole=True)]


class ValidationParams(Section):
    points: Annotated[int, _within(4, 1000, whole=True)]
    limits: LimitParams
    pairs: Annotated[int, _within(2, 1_000_000, whole=True)]
    levels: Annotated[tuple[Annotated[float, _within(0.001, 1)], ...], Field(max_length=50)]
    extra_points: Annotated[tuple[tuple[Annotated[float, _within(-1, 1)], ...], ...], Field(max_length=1000)]


class Params(Section):
    """Every parameter of a run. `load_params` makes one."""

    format_version: Annotated[int, _within(1, FORMAT_VERSION, whole=True)]
    seed: Annotated[int, _within(0, 10**15, whole=True)]
    conventions: Literal["published", "consistent"]
    method: Literal["adaptive", "thesis"]
    budget_pairs: Annotated[int, _within(1000, 2_000_000, whole=True)]
    scenarios: Annotated[int, _within(1000, 4_200_000, whole=True)]
    confidence: Annotated[float, _within(0.6, 0.9999)]
    aim: Annotated[float, _within(0.6, 0.9999)]
    adaptive: AdaptiveParams
    data: DataParams
    market: MarketParams
    product: ProductParams
    proxies: ProxyParams
    validation: ValidationParams
    nested: NestedParams

    @property
    def adapts(self) -> bool:
        return self.method == "adaptive"

    @property
    def design_pairs(self) -> int:
        """The pairs of the first design."""
        return (
            plan_budget(self.budget_pairs, self.adaptive.rounds)[0] if self.adapts else self.budget_pairs // 2
        )

    def to_dict(self) -> dict[str, Any]:
        """The parameters as plain data, under the keys of a parameter file."""
        return self.model_dump(mode="json", by_alias=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        # Five must lie beyond the quantile: under the adaptive method, in each scramble.
        for name, level in (("confidence", self.confidence), ("aim", self.aim)):
            if self.scenarios < (least := fewest_scenarios(level) * (SCRAMBLES if self.adapts else 1)):
                raise ValueError(f"scenarios must be at least {least:,} at this {name}")
        five = fewest_scenarios(self.confidence)
        if self.nested.enabled and self.nested.scenarios < five:
            raise ValueError(f"nested.scenarios must be at least {five:,} at this confidence")
        if self.adaptive.precision and not self.adapts:
            raise ValueError("adaptive.precision needs method: adaptive")
        if self.adaptive.precision and self.aim != self.confidence:
            raise ValueError(
                f"adaptive.precision needs pairs aimed at the confidence; set aim to {self.confidence}"
            )
        if self.adaptive.precision and self.adaptive.max_pairs < self.budget_pairs:
            raise ValueError("adaptive.max_pairs must be at least budget_pairs")
        if self.adapts and min(plan_budget(self.budget_pairs, self.adaptive.rounds)) < 50:
            raise ValueError(
                "the first round would have under 50 pairs; raise budget_pairs or lower adaptive.rounds"
            )
        return self


def fill_by_method(values: dict[str, Any]) -> dict[str, Any]:
    """Give dotted keys that are null the value that suits the method and the other keys."""
    adapts = values["method"] != "thesis"
    search = values["proxies.ols.search"] or ("forward" if adapts else "subsets")
    suited = {
        "aim": values["confidence"],
        "scenarios": 2**18 if adapts else 25_000,
        "proxies.ols.search": search,
        "proxies.ols.criterion": "robust_cp" if search == "forward" else "cp",
        "proxies.ols.degree": 8 if search == "forward" else 4,
    }
    if values["adaptive.precision"] is not None and values["proxies.headline"] == "best":
        values = values | {"proxies.headline": "gam"}  # the rounds go on until its interval is narrow enough
    return values | {key: value for key, value in suited.items() if values[key] is None}
