"""Risk measures of a sample of losses."""

import math

import numpy as np

from scrlab.compute import Array
from scrlab.errors import InputError


def fewest_scenarios(confidence: float) -> int:
    """How many scenarios put five beyond the quantile."""
    return round(5 / (1 - confidence))


def upper_tail(losses: Array, confidence: float) -> Array:
    """The order statistic floor(N confidence + 1/2), followed by all larger losses."""
    rank = math.floor(len(losses) * confidence + 0.5)
    if not 1 <= rank < len(losses):
        raise InputError(f"{len(losses):,} scenarios are too few for a {confidence:g} quantile. Use more.")
    return np.partition(losses, rank - 1)[rank - 1 :]


def value_at_risk(losses: Array, confidence: float) -> float:
    """The m-th smallest of N losses, m = floor(N confidence + 1/2)."""
    return float(upper_tail(losses, confidence)[0])


def tail_value_at_risk(losses: Array, confidence: float) -> float:
    """The mean of the N - m losses beyond the value at risk."""
    return float(upper_tail(losses, confidence)[1:].mean())
