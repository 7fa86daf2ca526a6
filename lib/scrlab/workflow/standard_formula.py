"""The standard formula for a run: its parameters' meaning, and its comparison with the internal model."""

import pandas as pd

from scrlab.capital import REGIMES, Aggregation, StandardFormula, Undertaking, stressed_capital
from scrlab.errors import warn
from scrlab.products import Contract
from scrlab.sampling import stream
from scrlab.workflow.params import Params

_EURO = {"euro": 1.0, "thousand euro": 1e3, "million euro": 1e6}


def standard_formula_of(contract: Contract, params: Params) -> StandardFormula:
    """By the parameters under standard_formula."""
    given, regime = params.standard_formula, REGIMES[params.standard_formula.regime]
    undertaking = Undertaking(
        given.symmetric_adjustment,
        given.type_2_share,
        given.given.model_dump(exclude_none=True),
        given.previous_premiums,
        given.euro_per_unit or _EURO.get(params.money_unit.lower()),
    )
    if regime.unconfirmed:
        warn(
            f"Of {regime.title}, these are unconfirmed: {regime.unconfirmed}. They follow two open-source "
            "packages, and were not seen in the legal text."
        )
    return stressed_capital(contract, regime, undertaking, given.pairs, stream(params.seed, "stresses"))


def scope_of(formula: StandardFormula) -> str:
    """What the figures leave out."""
    names = ", ".join(name.replace("_", "-") for name in formula.left_out)
    text = f"Left out, as no amount is given under standard_formula.given: {names}. " if names else ""
    if formula.undertaking.euro_per_unit is None:
        text += "The MCR leaves out its floor in euro, as standard_formula.euro_per_unit is not set."
    elif formula.mcr > formula.regime.mcr_corridor[1] * formula.scr:
        text += f"The MCR is its floor of {formula.regime.mcr_floor:,.0f} euro."
    return text.strip() or "Every module is counted."


def bridge(formula: StandardFormula, aggregation: Aggregation, scr: float) -> pd.DataFrame:
    """From the standard formula to the internal model's `scr`. A row is an answer, or one reason for the gap."""
    revalued = formula.revalued_bscr
    rows = {
        "The standard formula": (formula.scr, None),
        "Operational risk and given amounts, which our model lacks": (None, revalued - formula.scr),
        "Our own factors, shocks and correlations": (
            None,
            aggregation.scr.value - aggregation.mean.value - revalued,
        ),
        "The mean loss, which the formula takes for zero": (None, aggregation.mean.value),
        "Our single-factor SCRs, aggregated": (aggregation.scr.value, None),
        "Shocks that interact, and a tail that is not normal": (None, scr - aggregation.scr.value),
        "The internal model": (scr, None),
    }
    return pd.DataFrame.from_dict(rows, "index", float, ["SCR", "change"]).rename_axis("answer, or reason")
