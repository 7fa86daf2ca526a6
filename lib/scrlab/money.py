"""How amounts are written. They come in the user's own unit, be it euro or billions."""

import math

__all__ = ["money_format"]

UNIT = "thousand euro"  # the plan's


def money_format(*amounts: float) -> str:
    """The format that shows four digits of the largest amount, and all its whole ones."""
    size = max(map(abs, amounts), default=0)
    return f",.{max(0, 3 - math.floor(math.log10(size))) if 0 < size < math.inf else 0}f"


def headline_format(*values: float) -> str:
    """For a figure that may be an amount or a tiny probability."""
    return money_format(*values) if max(map(abs, values), default=1) >= 100 else ".4g"
