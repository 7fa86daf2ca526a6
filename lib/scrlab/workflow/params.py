"""The parameters' types and ranges. params/default.yaml holds their defaults and says what they mean."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scrlab.capital import REGIMES, plan_budget
from scrlab.capital.measures import fewest_scenarios
from scrlab.capital.scenarios import SCRAMBLES
from scrlab.inputs import DateOrder, LifeUnit, RateUnit
from scrlab.workflow.contract_params import ExternalParams, FactorParams, PortfolioParams, ProductParams
from scrlab.workflow.cppi import CppiParams
from scrlab.workflow.participating import ParticipatingParams
from scrlab.workflow.revaluable import RevaluableParams
from scrlab.workflow.sections import Day, FileParams, Section, Share, within
from scrlab.workflow.two_factor_vasicek import TwoFactorParams, YieldParams
from scrlab.workflow.workspace import BUNDLE

FORMAT_VERSION = 1
STAGES = ("01_calibrate", "02_simulate_shocks", "03_project_pvfp", "04_fit_proxies", "05_compare_scr")
EXTERNAL_STAGES = ("03_read_valuations", *STAGES[3:])
# Each has a notebook of its name in notebooks/studies, and a preset of its name with the defaults of its own keys.
STUDIES = ("participating", "revaluable", "cppi", "two_factor_vasicek")
_RATE_MODELS = {"participating": ("vasicek",), "revaluable": ("constant",)}  # the first is the default
_USUAL_RATE_MODELS = ("cir", "two_factor_vasicek")


ProxyChoice = Literal["best", "ols", "gam", "te"]


class SeriesParams(FileParams):
    column: str | None
    start: Day | None
    end: Day | None
    date_order: DateOrder

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError(f"start ({self.start}) must come before end ({self.end})")
        return self


class RateSeriesParams(SeriesParams):
    unit: RateUnit


class CurveFileParams(FileParams):
    column: str | None
    end: Day | None
    date_order: DateOrder
    unit: RateUnit
    quotes: Literal["auto", "zero", "par"]
    compounding: Literal["auto", "annual", "semiannual", "continuous"]


class LifeTableParams(FileParams):
    column: str | None
    unit: LifeUnit


class DataParams(Section):
    rates: RateSeriesParams
    equity: SeriesParams
    curve: CurveFileParams
    life_table: LifeTableParams
    female_life_table: LifeTableParams
    yields: YieldParams


class CurveParams(Section):
    ufr: Annotated[float, within(0, 0.2)] | None
    last_liquid: Annotated[float, within(0.25, 150)] | None
    convergence: Annotated[float, within(1, 150)] | None
    alpha: Annotated[float, within(0.001, 2)] | None


class CirParams(Section):
    a: Annotated[float, within(1e-3, 100)] | None
    b: Annotated[float, within(-0.1, 1)] | None
    sigma: Annotated[float, within(1e-4, 1)] | None


class GarchParams(Section):
    lambda_: Annotated[float, within(-1000, 1000)] | None = Field(alias="lambda")
    omega: Annotated[float, within(0, 0.01)] | None
    alpha: Annotated[float, within(1e-12, 0.01)] | None
    beta: Share | None
    gamma: Annotated[float, within(-10_000, 10_000)] | None


class VasicekParams(Section):
    kappa: Annotated[float, within(1e-3, 100)] | None
    xi: Annotated[float, within(-0.1, 1)] | None
    sigma: Annotated[float, within(1e-5, 0.2)] | None


class LognormalParams(Section):
    mu: Annotated[float, within(-0.5, 0.5)] | None
    sigma: Annotated[float, within(1e-4, 1)] | None


class MarketParams(Section):
    rate_model: Literal["cir", "two_factor_vasicek", "vasicek", "constant"]
    vasicek: VasicekParams
    lognormal: LognormalParams
    cir: CirParams
    rate_fit: Literal["moves", "likelihood"]
    long_rate_sd: Annotated[float, within(1e-4, 0.2)] | None
    displacement: Annotated[float, within(0, 0.2)] | None
    r0: Annotated[float, within(-0.1, 1)] | None
    price_of_risk: Annotated[float, within(-10, 10)] | None
    curve: CurveParams
    hn_garch: GarchParams
    equity_drift: Annotated[float, within(-0.5, 0.5)]
    correlation: Annotated[float, within(-1, 1)]

    @property
    def asset_model(self) -> str:
        return "lognormal" if self.rate_model in ("vasicek", "constant") else "hn_garch"


class AdaptiveParams(Section):
    rounds: Annotated[int, within(1, 10, whole=True)]
    precision: Annotated[float, within(1e-4, 0.5)] | None
    max_pairs: Annotated[int, within(1000, 100_000_000, whole=True)]


class OlsParams(Section):
    search: Literal["forward", "subsets"]
    criterion: Literal["cp", "robust_cp"]
    degree: Annotated[int, within(1, 12, whole=True)]
    candidates: Literal["all", "thesis"]
    max_nodes: Annotated[int, within(1, 100_000_000, whole=True)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.search == "subsets" and self.criterion == "robust_cp":
            raise ValueError("robust_cp needs search: forward; the search of all subsets takes cp")
        return self


class GamParams(Section):
    terms: tuple[str, ...] | None
    splines: Annotated[
        tuple[Annotated[int, within(4, 40, whole=True)], ...], Field(min_length=1, max_length=5)
    ]


class StockGamParams(Section):
    enabled: bool
    smoothing: Annotated[float, within(1e-6, 1e6)]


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
    scenarios: Annotated[int, within(1000, 2_000_000, whole=True)]
    pairs: Annotated[int, within(8, 100_000, whole=True)]


class SensitivityParams(Section):
    enabled: bool
    pairs: Annotated[int, within(100, 1_000_000, whole=True)] | None


class ValidationParams(Section):
    points: Annotated[int, within(4, 1000, whole=True)]
    limits: LimitParams
    pairs: Annotated[int, within(2, 1_000_000, whole=True)]
    levels: Annotated[tuple[Annotated[float, within(0.001, 1)], ...], Field(max_length=50)]
    extra_points: Annotated[tuple[tuple[Annotated[float, within(-1, 1)], ...], ...], Field(max_length=1000)]


Amount = Annotated[float, within(0, 1e15)]


class GivenParams(Section):
    property: Amount | None
    spread: Amount | None
    currency: Amount | None
    concentration: Amount | None
    disability: Amount | None
    revision: Amount | None
    default: Amount | None
    health: Amount | None
    non_life: Amount | None
    intangibles: Amount | None
    adjustment: Annotated[float, within(-1e15, 0)] | None


class FormulaParams(Section):
    enabled: bool
    regime: Annotated[Literal["2016", "2027"], BeforeValidator(str)]
    pairs: Annotated[int, within(16, 2_000_000, whole=True)]
    symmetric_adjustment: Annotated[float, within(-1, 1)]
    type_2_share: Share
    previous_premiums: Amount | None
    euro_per_unit: Annotated[float, within(1e-6, 1e12)] | None
    given: GivenParams

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.symmetric_adjustment) > (limit := REGIMES[self.regime].symmetric_limit):
            raise ValueError(f"symmetric_adjustment must lie within ±{limit:g} in the regime {self.regime}")
        return self


class Params(Section):
    """Every parameter of a run. `load_params` makes one."""

    format_version: Annotated[int, within(1, FORMAT_VERSION, whole=True)]
    seed: Annotated[int, within(0, 10**15, whole=True)]
    contract: Literal["plan", "portfolio", "participating", "revaluable", "external"]
    study: Literal["participating", "revaluable", "cppi", "two_factor_vasicek"] | None
    money_unit: Annotated[str, Field(min_length=1, max_length=30)]
    conventions: Literal["published", "consistent"]
    method: Literal["adaptive", "thesis"]
    budget_pairs: Annotated[int, within(1000, 2_000_000, whole=True)]
    scenarios: Annotated[int, within(1000, 4_200_000, whole=True)]
    confidence: Annotated[float, within(0.6, 0.9999)]
    aim: Annotated[float, within(0.6, 0.9999)]
    adaptive: AdaptiveParams
    data: DataParams
    market: MarketParams
    product: ProductParams
    portfolio: PortfolioParams
    factors: FactorParams
    external: ExternalParams
    participating: ParticipatingParams
    revaluable: RevaluableParams
    cppi: CppiParams
    two_factor_vasicek: TwoFactorParams
    proxies: ProxyParams
    validation: ValidationParams
    nested: NestedParams
    standard_formula: FormulaParams
    sensitivities: SensitivityParams

    @property
    def adapts(self) -> bool:
        return self.simulates and self.method == "adaptive"

    @property
    def simulates(self) -> bool:
        """Whether the contract is valued here, and not by another system."""
        return self.contract != "external"

    @property
    def fills_box(self) -> bool:
        """Whether the fitting points are spread as in the thesis."""
        return self.simulates and self.method == "thesis"

    @property
    def chooses_terms(self) -> bool:
        """Whether the GAM does. The thesis's own terms suit its plan alone."""
        return self.proxies.gam.terms is None and not (self.fills_box and self.contract == "plan")

    @property
    def moves_long_rate(self) -> bool:
        """Whether s1 is a move of the 20-year rate of the size market.long_rate_sd, and no shock to CIR's b."""
        if self.market.rate_model != "cir":
            return False
        if self.contract == "portfolio":
            return self.factors.s1.law == "market"
        return self.product.shock_variance is None

    @property
    def stages(self) -> tuple[str, ...]:
        """The notebooks of the run, in order."""
        return (self.study,) if self.study else STAGES if self.simulates else EXTERNAL_STAGES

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
        if not self.simulates:
            return self
        if self.market.rate_model not in (allowed := _RATE_MODELS.get(self.contract, _USUAL_RATE_MODELS)):
            raise ValueError(
                f"with contract: {self.contract}, set market.rate_model to {' or '.join(allowed)}"
            )
        if self.study in _RATE_MODELS and self.study != self.contract:
            raise ValueError(
                f"the study {self.study} needs its own contract; start from the preset {self.study}"
            )
        if self.contract != "plan" and self.conventions == "published":
            raise ValueError(
                "the published conventions serve the thesis's plan alone; set conventions to consistent"
            )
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


def fill_nulls(values: dict[str, Any]) -> dict[str, Any]:
    """Give dotted keys that are null the value that suits the contract, the method and the other keys."""
    external = any(values[f"external.{key}"] for key in ("fitting", "scenarios", "validation"))
    contract = values["contract"] or (
        "external" if external else "portfolio" if values["portfolio.file"] else "plan"
    )
    adapts = values["method"] != "thesis"
    search = values["proxies.ols.search"] or ("forward" if adapts or contract != "plan" else "subsets")
    suited = {
        "contract": contract,
        "money_unit": "thousand euro" if contract == "plan" and not values["study"] else "currency units",
        "market.rate_model": _RATE_MODELS.get(str(contract), _USUAL_RATE_MODELS)[0],
        "market.rate_fit": "likelihood" if values["conventions"] == "published" else "moves",
        "aim": values["confidence"],
        "scenarios": 2**18 if adapts else 25_000,
        "proxies.ols.search": search,
        "proxies.ols.criterion": "robust_cp" if search == "forward" else "cp",
        "proxies.ols.degree": 8 if search == "forward" else 4,
    }
    # What describes an example is filled in with it, so that it never passes to the user's own files.
    if contract == "portfolio" and not values["portfolio.file"]:
        suited |= {"portfolio.file": _example("portfolio"), "money_unit": "thousand euro"}
    if contract == "external" and not external:
        suited |= {f"external.{key}": _example(key) for key in ("fitting", "scenarios", "validation")}
        suited |= {"money_unit": "million euro", "external.ac0": 500}
    if values["adaptive.precision"] is not None and values["proxies.headline"] == "best":
        values = values | {"proxies.headline": "gam"}  # the rounds go on until its interval is narrow enough
    return values | {key: value for key, value in suited.items() if values[key] is None}


def _example(name: str) -> str:
    return str(BUNDLE / "params" / "examples" / f"made_up_{name}.csv")
