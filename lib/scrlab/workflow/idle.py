"""A warning of each key that was changed, though the run makes no use of it."""

from collections.abc import Iterable, Iterator

from scrlab.workflow.contracts import STUDY_MODULES
from scrlab.workflow.loading import flatten, load_params, resolve_params
from scrlab.workflow.params import Params
from scrlab.workflow.sections import Idle, keys_under
from scrlab.workflow.workspace import BUNDLE

_ALWAYS = ("format_version", "seed", "contract", "study", "money_unit", "confidence")
_CHAIN = (
    *("conventions", "method", "budget_pairs", "scenarios", "aim", "adaptive", "proxies", "validation"),
    *("nested", "standard_formula", "sensitivities"),
)
_UNIT_LINKED = (
    *keys_under("data", "rates equity curve yields life_table"),
    *keys_under("market", "rate_model cir rate_fit long_rate_sd displacement r0 price_of_risk curve"),
    *keys_under("market", "hn_garch equity_drift correlation"),
    *keys_under("product", "guarantee_rate equity_weight lapse_rate fund_fee loading admin_cost"),
    *keys_under("two_factor_vasicek", "starts bounds simulated"),
)
_KEYS = {
    "plan": (*_CHAIN, *_UNIT_LINKED, "product", "factors.s2.sd", "factors.s3.sd"),
    "portfolio": (*_CHAIN, *_UNIT_LINKED, "portfolio", "factors", "data.female_life_table"),
    "external": ("external", "proxies", *keys_under("validation.limits", "bias rmse outside")),
}


def idle_warning(params: Params) -> list[str]:
    """A sentence for each reason for which changed keys do nothing."""
    name = params.study or params.contract
    used = _KEYS.get(name) or (*STUDY_MODULES[name].KEYS, *(() if params.study else _CHAIN))
    changed = _changed(params)
    foreign = [key for key in changed if not _among(key, (*_ALWAYS, *used))]
    rules = [Idle(f"The {'study' if params.study else 'contract'} is {name}", foreign), *_rules(params)]
    warnings = []
    for reason, groups in rules:
        if idle := [key for key in changed if _among(key, groups)]:
            warnings.append(f"{reason}, so this run makes no use of {', '.join(idle)}.")
            changed = [key for key in changed if key not in idle]
    return warnings


def _among(key: str, groups: Iterable[str]) -> bool:
    return any(key == group or key.startswith(f"{group}.") for group in groups)


def _changed(params: Params) -> list[str]:
    """The keys that differ from their defaults, whether those suit the plan or this kind of run."""
    kind: dict[str, str] = {
        "contract": params.contract,
        "method": params.method,
        "conventions": params.conventions,
    }
    kind["market.rate_model"] = params.market.rate_model
    baselines = [resolve_params([]), resolve_params([("", BUNDLE, kind)])]
    if (
        name := params.study or params.contract
    ) in STUDY_MODULES:  # one preset serves the study and the chain
        baselines.append(load_params(BUNDLE / "params" / f"{name}.yaml"))
    usual = [dict(flatten(each.to_dict())) for each in baselines]
    values = dict(flatten(params.to_dict()))
    usual.append(usual[0] | {"aim": params.confidence})
    return [key for key, value in values.items() if all(value != each[key] for each in usual)]


def _rules(params: Params) -> Iterator[Idle]:
    name = params.study or params.contract
    if name in STUDY_MODULES:
        yield from STUDY_MODULES[name].idle(params)
    if name in ("plan", "portfolio"):
        yield from _rate_rules(params)
        yield from _plan_rules(params) if name == "plan" else _portfolio_rules(params)
    yield from _file_rules(params)
    yield from _method_rules(params)


def _file_rules(params: Params) -> Iterator[Idle]:
    for name, file in params.data:
        if not file.file:
            how = keys_under(f"data.{name}", "date_order unit quotes compounding")
            yield Idle(f"data.{name}.file is not set", how)


def _method_rules(params: Params) -> Iterator[Idle]:
    proxies = params.proxies
    if params.adapts:
        yield Idle("The method is adaptive", keys_under("validation", "levels extra_points"))
    else:
        yield Idle("The method is not adaptive", ["adaptive"])
    if params.adaptive.precision is None:
        yield Idle("adaptive.precision is not set", ["adaptive.max_pairs"])
    if proxies.ols.search == "forward":
        yield Idle("proxies.ols.search is forward", keys_under("proxies.ols", "candidates max_nodes"))
    if not params.chooses_terms:
        yield Idle("The GAM's terms are given", ["proxies.gam.splines"])
    if params.study:
        return
    parts = {"proxies.te": proxies.te} | {
        name: getattr(params, name) for name in ("nested", "standard_formula", "sensitivities")
    }
    for name, part in parts.items():
        if not part.enabled:
            yield Idle(f"{name}.enabled is false", [f"{name}.{key}" for key, _ in part if key != "enabled"])


def _rate_rules(params: Params) -> Iterator[Idle]:
    data, market = params.data, params.market
    if market.rate_model == "two_factor_vasicek":
        of_cir = keys_under("market", "cir rate_fit long_rate_sd displacement r0 price_of_risk")
        yield Idle("The rate model has two factors", [*of_cir, "data.rates", "factors.s1", "factors.s4"])
        yield Idle(
            "Only the study tests the fit on other maturities",
            ["two_factor_vasicek.simulated.test_maturities"],
        )
        if data.yields.file:
            yield Idle("data.yields.file is set", ["two_factor_vasicek.simulated"])
        has_curve = bool(data.curve.file)
    else:
        yield Idle("The rate model is CIR", ["two_factor_vasicek"])
        if market.cir.complete:
            yield Idle("market.cir is given in full", ["market.rate_fit"])
        if not params.moves_long_rate:
            yield Idle("s1 is a shock to CIR's b", ["market.long_rate_sd"])
        if not data.yields.file:
            own_rates = data.rates.file or data.curve.file
            window = "start end" if own_rates else ""
            yield Idle(
                "data.yields.file is not set", keys_under("data.yields", f"maturities days_per_year {window}")
            )
        has_curve = bool(data.curve.file) or (market.r0 is None and not data.rates.file)
    if not has_curve:
        yield Idle("No curve is read", ["market.curve"])
        if data.rates.file or data.yields.file or market.rate_model != "cir":
            yield Idle("No curve is read", ["data.curve"])


def _plan_rules(params: Params) -> Iterator[Idle]:
    if params.data.life_table.file:
        yield Idle("data.life_table.file is set", ["product.death_probabilities"])
    else:
        yield Idle("data.life_table.file is not set", ["product.age"])
    if params.product.shock_variance is not None:
        yield Idle("product.shock_variance sizes the plan's shocks", ["factors"])
    yield Idle(
        "The plan holds no equity yet", keys_under("standard_formula", "symmetric_adjustment type_2_share")
    )
    if params.conventions == "consistent" and params.market.hn_garch.complete:
        yield Idle("Equity earns the short rate in all of the plan's years", ["market.equity_drift"])


def _portfolio_rules(params: Params) -> Iterator[Idle]:
    factors = params.factors
    for name in (f"s{number}" for number in range(1, 8)):
        law = getattr(factors, name).law
        if name not in factors.use:
            yield Idle(f"{name} is not in factors.use", [f"factors.{name}"])
        elif law in ("lognormal", "uniform") and getattr(factors, name).limit is not None:
            yield Idle(f"A {law} shock is not cut off", [f"factors.{name}.limit"])
    if params.market.hn_garch.complete and ("s5" not in factors.use or factors.s5.law != "market"):
        yield Idle("The market does not draw the first year's equity return", ["market.equity_drift"])
    if params.data.life_table.file:
        yield Idle("data.life_table.file is set", ["portfolio.gompertz_makeham"])
    if not params.portfolio.dynamic_lapses.slope:
        yield Idle("portfolio.dynamic_lapses.slope is 0", keys_under("portfolio.dynamic_lapses", "floor cap"))
