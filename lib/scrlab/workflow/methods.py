"""What the parameters mean for each step of a method, and both methods whole, for studies over many seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from scrlab.capital import (
    Corrected,
    Guide,
    LossModel,
    Risk,
    Scenarios,
    Valuations,
    aimed_scenarios,
    boundary_points,
    controlled_ac0,
    corrected_risk,
    fit_guide,
    measure_risk,
    plan_budget,
    value_checkpoints,
    value_points,
    value_round,
    widened_design,
)
from scrlab.compute import Array
from scrlab.errors import Concern, warn
from scrlab.products import Product, UnitLinked, factor_box
from scrlab.proxies import (
    GamFit,
    OlsFit,
    Proxy,
    TermSpec,
    fit_gam,
    fit_ols,
    monomials,
    parse_terms,
    select_gam,
    select_ols,
)
from scrlab.proxies.formula import smooth_spec
from scrlab.sampling import sobol_design, stream
from scrlab.workflow.params import Params

_FEW_PAIRS = 15_000  # docs/adaptive.md has the case that sets this
_MOST_GROWTH = 4  # of the pairs in one extra round, since the forecast that sizes it is rough


def first_design(product: Product, params: Params) -> Array:
    """The fitting points that are chosen before anything is valued."""
    seed = stream(params.seed, "design")
    if params.adapts:
        return widened_design(product, params.design_pairs, seed)
    return sobol_design(*factor_box(product.factors), params.design_pairs, seed)


def next_round(params: Params, valued: Valuations, scr: Corrected | None) -> int:
    """The pairs of the adaptive method's next round, or 0 when it is done. `scr` is the estimate so far."""
    done, used, target = int(valued.round.max()), int(valued.pairs.sum()), params.adaptive.precision
    if done < params.adaptive.rounds:
        return plan_budget(params.budget_pairs, params.adaptive.rounds)[done + 1]
    if target is None or scr is None or scr.precision <= target:
        return 0
    short = f"The SCR's interval is ±{scr.precision:.2%}, and adaptive.precision asks for ±{target:.2%}."
    wanted, floor = scr.std_error * target / scr.precision, scr.std_error_at(math.inf)
    if (left := params.adaptive.max_pairs - used) < used // 10:
        warn(f"{short} Raise adaptive.max_pairs to go on.")
        return 0
    if scr.outer_error >= wanted:
        warn(f"{short} More pairs cannot get there: raise scenarios.")
        return 0
    times = (scr.std_error**2 - floor**2) / (wanted**2 - floor**2) if wanted > floor else math.inf
    return min(round(used * (min(1.15 * times, _MOST_GROWTH) - 1)), left)


def next_guide(params: Params, valued: Valuations, factors: Sequence[str], before: Guide) -> Guide:
    """The guide after a round. Where it must judge a requested precision, it is the very GAM that is reported."""
    final = partial(gam_fit, params, valued, factors) if params.adaptive.precision else None
    return fit_guide(valued, factors, before, final)


def given_terms(params: Params, factors: Sequence[str]) -> list[TermSpec]:
    """proxies.gam.terms. Without them, the thesis's for its plan, and otherwise a curve in each factor."""
    terms = params.proxies.gam.terms
    if terms is None and params.contract != "plan":
        return [smooth_spec(factors, (j,), 8) for j in range(len(factors))]
    return parse_terms(UnitLinked.THESIS_TERMS if terms is None else terms, factors)


def polynomial_fit(
    params: Params, valued: Valuations, factors: Sequence[str], weights: Array | None
) -> OlsFit:
    """The polynomial, by the search that proxies.ols asks for."""
    ols, sample = params.proxies.ols, (valued.points, valued.values, factors)
    if ols.search == "forward":
        # Over another system's wide and even design, whole degrees can be useless, and nothing corrects the SCR.
        return select_ols(*sample, weights, ols.degree, ols.criterion, 12 if params.simulates else 80)
    return fit_ols(*sample, monomials(factors, ols.degree, ols.candidates), ols.max_nodes, weights)


def gam_fit(params: Params, valued: Valuations, factors: Sequence[str], weights: Array | None) -> GamFit:
    """The GAM of proxies.gam.terms. Without them it chooses its own, or takes the thesis's."""
    sample = (valued.points, valued.values, factors)
    if params.chooses_terms:
        return select_gam(*sample, weights, params.proxies.gam.splines)
    return fit_gam(*sample, given_terms(params, factors), weights)


@dataclass(frozen=True)
class Outcome:
    """The risk by each proxy, and the proxy that is closest to nested values at the boundary."""

    risks: dict[str, Risk]
    best: str
    ac0: float
    pairs_used: int


def run_method(product: Product, params: Params) -> Outcome:
    """What notebooks 02 to 05 find for the polynomial and the GAM, without their tables and figures."""
    names, aim, rate = (
        [factor.name for factor in product.factors],
        params.aim,
        product.one_year_rate,
    )

    def seed(purpose: str) -> int:
        return stream(params.seed, purpose)

    points = first_design(product, params)
    valued = value_points(product, points, params.design_pairs // len(points), seed("fitting"))
    if params.adapts:
        guide, scr = fit_guide(valued, names), None
        scenarios = aimed_scenarios(product, guide, params.scenarios, aim, seed("scenarios"))
        while pairs := next_round(params, valued, scr):
            valued += value_round(
                product, guide, scenarios, aim, pairs, valued.round.max() + 1, seed("rounds")
            )
            guide = next_guide(params, valued, names, guide)
            ac0 = controlled_ac0(product, guide.proxy, valued, seed("ac0"))
            if params.adaptive.precision:
                scr = corrected_risk(
                    LossModel(guide.proxy, *ac0, rate), scenarios, valued, aim, seed("bootstrap")
                ).scr
        weights, second, used = guide.weights, guide.proxy, int(valued.pairs.sum())
    else:
        scenarios = Scenarios.independent(product.scenarios(params.scenarios, seed("scenarios")))
        ac0 = product.initial_capital(params.budget_pairs - params.design_pairs, seed("ac0"))
        weights, second, used = None, None, params.budget_pairs

    proxies = {
        "ols": polynomial_fit(params, valued, names, weights).proxy,
        "gam": gam_fit(params, valued, names, weights).proxy,
    }
    near = boundary_points(list(proxies.values()), scenarios, aim, params.validation.points, seed("boundary"))
    checks = value_checkpoints(product, near, params.validation.pairs, seed("boundary pairs"))
    risks = {
        name: method_risk(params, LossModel(proxy, *ac0, rate), scenarios, valued, second)
        for name, proxy in proxies.items()
    }
    return Outcome(risks, min(proxies, key=lambda name: checks.rmse(proxies[name])), ac0[0], used)


def method_risk(
    params: Params, model: LossModel, scenarios: Scenarios, valued: Valuations, guide: Proxy | None
) -> Risk:
    """The risk by a proxy: corrected by the valuations if they were aimed at it, and otherwise as it is.

    `guide` is a second opinion, from the same valuations. The thesis's method asks for none.
    """
    seed = stream(params.seed, "bootstrap")
    if params.fills_box:
        return measure_risk(model, scenarios, params.confidence, seed)
    aimed = params.adapts and params.aim == params.confidence
    return corrected_risk(model, scenarios, valued, params.confidence, seed, guide, aimed)


def doubts(params: Params, risk: Risk) -> list[str]:
    """Reasons not to take the reported SCR and its interval at face value."""
    scr, target = risk.scr, params.adaptive.precision
    half = scr.interval[1] - scr.value
    found: list[str] = []
    if half > abs(scr.value) / 5:
        found.append(
            Concern("The SCR is uncertain by over a fifth of its size, so it says little.", amount=half)
        )
    if params.simulates and params.aim != params.confidence:
        loss = ", so the SCR is uncorrected and its interval less sure" if params.adapts else ""
        found.append(
            f"The paths and the validation were aimed at {params.aim:g}, not at {params.confidence:g}{loss}. "
            f"Set aim to {params.confidence:g} to simulate for this confidence."
        )
    if risk.tvar.value < scr.value:
        text = "The tail value at risk is below the SCR, which only error can cause. Raise budget_pairs."
        found.append(Concern(text, amount=scr.value - risk.tvar.value))
    if params.adapts and params.budget_pairs < _FEW_PAIRS:
        found.append(
            f"With budget_pairs under {_FEW_PAIRS:,} the guide can miss a sharp bend, and the interval be too narrow."
        )
    if params.adapts and target and params.proxies.headline != "gam" and half > target * abs(scr.value):
        text = "The SCR misses adaptive.precision, which the GAM is held to. Set proxies.headline to gam."
        found.append(Concern(text, amount=half))
    return found
