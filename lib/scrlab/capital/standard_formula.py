"""Solvency II's standard formula: revalue under each stress, then aggregate by square roots.

All amounts are in the contract's own unit. docs/standard_formula.md has the rules and our simplifications.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scrlab.capital.regimes import Correlations, Regime
from scrlab.compute import Array, map_chunks
from scrlab.errors import InputError
from scrlab.models.curve import Curve
from scrlab.products import Contract, Stress, Volumes
from scrlab.products.stress import NO_STRESS
from scrlab.sampling import stream

BATCHES = 8  # independent ones, whose disagreement gives the standard errors
MARKET = ("interest", "equity", "property", "spread", "currency", "concentration")
LIFE = ("mortality", "longevity", "disability", "expenses", "revision", "lapse", "catastrophe")
MODULES = ("market", "default", "life", "health", "non_life")
# What no contract here models, and so can only be given as an amount. The adjustment is zero or negative.
GIVEN = (*MARKET[2:], "disability", "revision", "default", "health", "non_life", "intangibles", "adjustment")
_LAPSES = ("lapses up", "lapses down", "mass lapse")
_WHERE_IT_HURTS = ("mortality", "longevity", "catastrophe", *_LAPSES)


@dataclass(frozen=True)
class Undertaking:
    """What the formula must know of the insurer, beyond its contract."""

    symmetric_adjustment: float = 0.0
    type_2_share: float = 0.0  # of its equity
    given: Mapping[str, float] = field(default_factory=dict)  # amounts for any of `GIVEN`
    previous_premiums: float | None = None  # None: as this year's
    euro_per_unit: float | None = None  # None leaves out the MCR's floor


@dataclass(frozen=True, eq=False)
class StandardFormula:
    regime: Regime
    undertaking: Undertaking
    losses: Mapping[str, float]  # by stress; a gain is negative
    charges: Mapping[str, float]  # by sub-module and module, with those that were given
    bscr: float
    operational: float
    scr: float
    best_estimate: float
    risk_margin: float
    own_funds: float  # net assets, less the risk margin
    mcr: float
    std_errors: Mapping[str, float] = field(default_factory=dict)  # of the losses, and of "scr"
    curves: pd.DataFrame | None = None  # annual zero rates by maturity: basic, up and down

    @property
    def technical_provisions(self) -> float:
        return self.best_estimate + self.risk_margin

    @property
    def solvency_ratio(self) -> float | None:
        return self.own_funds / self.scr if self.scr > 0 else None

    @property
    def revalued_bscr(self) -> float:
        """The BSCR of the stresses alone, with no given amounts."""
        return square_root(_charges(self.regime, self.losses, {}), MODULES, self.regime.modules)

    @property
    def left_out(self) -> list[str]:
        return [name for name in GIVEN if name not in self.undertaking.given]

    @property
    def stress_table(self) -> pd.DataFrame:
        """The stresses that touch the contract."""
        rows = {name: (loss, self.std_errors.get(name)) for name, loss in self.losses.items()}
        table = pd.DataFrame.from_dict(rows, "index", float, ["loss", "std error"]).rename_axis("stress")
        return table[(table.loss != 0) | (table["std error"] > 0)]

    @property
    def balance_sheet(self) -> dict[str, float]:
        names = ("best_estimate", "risk_margin", "technical_provisions", "own_funds", "scr", "mcr")
        return {name: getattr(self, name) for name in names}

    @property
    def steps(self) -> dict[str, float]:
        """Amounts that add up to the SCR: the charges, and what diversification takes off them."""
        charges, steps = self.charges, dict[str, float]()
        for module, parts in (("market", MARKET), ("life", LIFE)):
            steps |= {name: charges[name] for name in parts}
            steps[f"diversification in {module}"] = charges[module] - sum(charges[name] for name in parts)
        steps |= {name: charges[name] for name in MODULES if name in GIVEN}
        apart = sum(charges[name] for name in (*MODULES, "intangibles"))
        steps |= {"diversification between modules": self.bscr - apart, "intangibles": charges["intangibles"]}
        steps |= {"operational": self.operational, "adjustment": charges["adjustment"]}
        return {name: amount for name, amount in steps.items() if abs(amount) > 1e-12 * apart}

    @property
    def record(self) -> dict[str, object]:
        """What summary.json says of it."""
        return self.balance_sheet | {
            "std_error": self.std_errors.get("scr"),
            "bscr": self.bscr,
            "operational": self.operational,
            "solvency_ratio": self.solvency_ratio,
            "charges": dict(self.charges),
            "left_out": ", ".join(self.left_out),
        }


def square_root(charges: Mapping[str, float], names: tuple[str, ...], correlations: Correlations) -> float:
    """sqrt(sum_ij rho_ij SCR_i SCR_j)."""
    shared = sum(rho * charges[i] * charges[j] for (i, j), rho in correlations.items())
    return math.sqrt(sum(charges[name] ** 2 for name in names) + 2 * shared)


def stresses(
    regime: Regime, undertaking: Undertaking, prices: Callable[[Array], Array], curve: Curve | None = None
) -> dict[str, Stress]:
    """Those of the market and life modules that a contract here can feel. `prices` gives today's P(0, T)."""
    adjustment, share = undertaking.symmetric_adjustment, undertaking.type_2_share
    if abs(adjustment) > regime.symmetric_limit:
        raise InputError(
            f"standard_formula.symmetric_adjustment is {adjustment:g}, but must lie within "
            f"±{regime.symmetric_limit:g} under {regime.title}."
        )

    def shifts(side: int, years: Array) -> Array:
        later = np.maximum(years, 1e-6)
        return years * (
            np.log1p(regime.stressed_rates(prices, curve, later)[side]) + np.log(prices(later)) / later
        )

    return {
        "rates up": Stress(rates=partial(shifts, 0)),
        "rates down": Stress(rates=partial(shifts, 1)),
        "equity type 1": Stress(equity=-(1 - share) * (regime.equity[0] + adjustment)),
        "equity type 2": Stress(equity=-share * (regime.equity[1] + adjustment)),
        "mortality": Stress(mortality=regime.mortality),
        "longevity": Stress(mortality=regime.longevity),
        "expenses": Stress(expenses=regime.expenses, inflation=regime.inflation),
        "lapses up": Stress(lapses=regime.lapses),
        "lapses down": Stress(lapses=-regime.lapses, lapse_limit=regime.lapse_limit),
        "mass lapse": Stress(mass_lapse=regime.mass_lapse),
        "catastrophe": Stress(catastrophe=regime.catastrophe),
    }


def operational_risk(regime: Regime, bscr: float, volumes: Volumes, previous_premiums: float | None) -> float:
    """min(cap x BSCR, max(premium charge, provision charge)) + a share of unit-linked expenses."""
    before = volumes.premiums if previous_premiums is None else previous_premiums
    premiums = volumes.premiums + max(volumes.premiums - regime.operational_growth * before, 0)
    provisions = max(volumes.best_estimate - volumes.unit_linked, 0)
    basic = max(regime.operational_premiums * premiums, regime.operational_provisions * provisions)
    return (
        min(regime.operational_cap * bscr, basic) + regime.operational_expenses * volumes.unit_linked_expenses
    )


def risk_margin(regime: Regime, scrs: Array, prices: Array) -> float:
    """CoC sum_t max(taper^t, floor) SCR(t) P(0, t + 1), for t = 0, 1, ..."""
    taper = np.maximum(regime.taper ** np.arange(len(scrs)), regime.taper_floor)
    return float(regime.cost_of_capital * np.sum(taper * scrs * prices))


def minimum_capital(regime: Regime, volumes: Volumes, scr: float, euro_per_unit: float | None) -> float:
    """The MCR: linear in the volumes, each floored at 0, and then kept in its corridor and above its floor."""
    linear = sum(factor * max(getattr(volumes, name), 0) for name, factor in regime.mcr.items())
    low, high = regime.mcr_corridor
    return max(
        min(max(linear, low * scr), high * scr), regime.mcr_floor / euro_per_unit if euro_per_unit else 0
    )


def _charges(regime: Regime, losses: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
    cost = {name: max(loss, 0.0) for name, loss in losses.items()}
    types = ("equity type 1", "equity type 2")
    charges = {
        "interest": max(cost["rates up"], cost["rates down"]),
        "equity": square_root(cost, types, {types: regime.equity_correlation}),
        "lapse": max(cost[name] for name in _LAPSES),
        **{name: cost[name] for name in LIFE if name in cost},
        **{name: given.get(name, 0.0) for name in GIVEN},
    }
    down = regime.market_if_down if cost["rates down"] > cost["rates up"] else {}
    charges["market"] = square_root(charges, MARKET, {**regime.market, **down})
    charges["life"] = square_root(charges, LIFE, regime.life)
    return charges


def combine(
    regime: Regime,
    undertaking: Undertaking,
    losses: Mapping[str, float],
    net_assets: float,
    volumes: Volumes,
    prices: Callable[[Array], Array],
    std_errors: Mapping[str, float] | None = None,
) -> StandardFormula:
    """The formula, from the loss under each of the `stresses`."""
    if strays := set(undertaking.given) - set(GIVEN):
        raise InputError(f"No amount can be given for {min(strays)}. Choose among {', '.join(GIVEN)}.")
    charges = _charges(regime, losses, undertaking.given)
    bscr = square_root(charges, MODULES, regime.modules) + charges["intangibles"]
    operational = operational_risk(regime, bscr, volumes, undertaking.previous_premiums)
    if not -bscr - operational <= charges["adjustment"] <= 0:
        raise InputError(
            f"standard_formula.given.adjustment must be from {-bscr - operational:,.6g} to 0, as it cannot "
            "absorb more than the loss."
        )
    scr = bscr + operational + charges["adjustment"]

    # Whoever took the policies over would hedge the market risk, and hold capital for the rest as it runs off.
    unhedged = charges["life"] + operational_risk(
        regime, charges["life"], volumes, undertaking.previous_premiums
    )
    margin = risk_margin(
        regime, unhedged * volumes.run_off, prices(np.arange(1, len(volumes.run_off) + 1, dtype=float))
    )
    mcr = minimum_capital(regime, volumes, scr, undertaking.euro_per_unit)
    balance = (volumes.best_estimate, margin, net_assets - margin, mcr)
    return StandardFormula(
        regime, undertaking, losses, charges, bscr, operational, scr, *balance, std_errors or {}
    )


def stressed_capital(
    contract: Contract,
    regime: Regime,
    undertaking: Undertaking,
    pairs: int,
    seed: int,
    known: dict[tuple[Stress | str, int], Any] | None = None,
) -> StandardFormula:
    """Revalue `contract` under every stress, each time on the same `pairs` pairs, and `combine` the losses.

    `known` keeps each batch's volumes and net assets, for another regime of the same contract, pairs and seed.
    """
    prices, each = contract.market.bond_price, -(-pairs // BATCHES)
    curve, known = getattr(contract.market, "curve", None), {} if known is None else known
    cases = stresses(regime, undertaking, prices, curve)

    def revalue(number: int, _: int) -> tuple[Array, Volumes]:
        own = stream(seed, f"batch {number}")
        wanted = (NO_STRESS, *cases.values())
        for case in wanted:
            if (case, number) not in known:
                known[case, number] = contract.net_assets(case, each, own)
        if ("volumes", number) not in known:
            known["volumes", number] = contract.volumes(each, own)
        return np.array([known[case, number] for case in wanted]), known["volumes", number]

    values, volumes = zip(*map_chunks(revalue, BATCHES, 1, "Stresses"), strict=True)
    base, after = np.split(np.array(values), [1], axis=1)  # batches x stresses x groups of policies
    hurt = (base - after).mean(axis=0) > 0
    counts = hurt | np.array([name not in _WHERE_IT_HURTS for name in cases])[:, None]
    losses, net_assets = ((base - after) * counts).sum(axis=2), float(base.sum() / BATCHES)
    typical = Volumes(
        **{key: np.mean([vars(v)[key] for v in volumes], axis=0)[()] for key in vars(volumes[0])}
    )

    def named(amounts: Array) -> dict[str, float]:
        return dict(zip(cases, amounts.tolist(), strict=True))

    # The jackknife, since the SCR is not linear in the losses.
    scrs = [
        combine(regime, undertaking, named(rest), net_assets, typical, prices).scr
        for rest in (losses.sum(axis=0) - losses) / (BATCHES - 1)
    ]
    errors = named(losses.std(axis=0, ddof=1) / math.sqrt(BATCHES))
    errors["scr"] = float(np.std(scrs) * math.sqrt(BATCHES - 1))
    years = np.arange(1.0, 151)
    rates = np.column_stack([prices(years) ** (-1 / years) - 1, *regime.stressed_rates(prices, curve, years)])
    curves = pd.DataFrame(rates, pd.Index(years.astype(int), name="maturity"), ["basic", "up", "down"])
    formula = combine(regime, undertaking, named(losses.mean(axis=0)), net_assets, typical, prices, errors)
    return replace(formula, curves=curves)
