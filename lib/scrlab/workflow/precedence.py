"""One rule for every market: what the user gives is held, and what a preset assumed gives way to the user's data."""

from collections.abc import Collection
from typing import Any

_THESIS_VARIANCE = 0.1


def settle_market(values: dict[str, Any], own: Collection[str]) -> dict[str, Any]:
    """Dotted keys, with null wherever data take the place of a preset's value. The keys in `own` are the user's."""
    model = values["market.rate_model"]

    def named(data: str) -> bool:
        return any(values.get(f"data.{data}.{key}") for key in ("file", "start", "end"))

    def group(name: str) -> list[str]:
        return [key for key in values if key.startswith(f"{name}.")]

    history = model in ("cir", "vasicek") and (named("rates") or (model == "cir" and named("yields")))
    today = history or (model == "cir" and named("curve"))
    rate_keys = group(f"market.{model}")
    replaced = []
    if history:
        replaced += rate_keys
    if today:
        replaced.append("market.r0")
    # A price of risk belongs to the model that it was measured with.
    if today or any(values[key] is None for key in rate_keys):
        replaced.append("market.price_of_risk")
    if named("equity"):
        replaced += group("market.lognormal" if model in ("vasicek", "constant") else "market.hn_garch")
    values = values | {key: None for key in replaced if key not in own}

    # The thesis's s1 is a share of its own b. It stays only in a market that is given as that one is.
    given = not today and all(values[key] is not None for key in (*rate_keys, "market.r0"))
    if model != "cir" or (given and values["market.long_rate_sd"] is None):
        if values["contract"] == "plan" and values["product.shock_variance"] is None:
            values["product.shock_variance"] = _THESIS_VARIANCE
    elif values["contract"] == "portfolio" and not any(key in own for key in group("factors.s1")):
        values["factors.s1.law"] = "market"
    if values["factors.s1.law"] == "market":
        values |= {key: None for key in ("factors.s1.sd", "factors.s1.limit") if key not in own}
    return values
