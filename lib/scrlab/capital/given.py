"""Tests at validation points that another system chose: each set apart, the tail apart, bias, and ranking."""

import numpy as np
from scipy import special

from scrlab.capital.validation import GIVEN, Checkpoints, Limits, Test, largest_error, mean_error, rms_error
from scrlab.compute import Array
from scrlab.proxies import Proxy

_FEWEST = 5  # points, for a test of the tail, of bias or of ranking
_RANKED = 2000  # points at most, since the pairs grow as their square


def given_sets(checks: Checkpoints) -> dict[str, Checkpoints]:
    """By name, which is empty if there is only one."""
    kinds = [kind for kind in dict.fromkeys(checks.kind.tolist()) if kind.split(":")[0] == GIVEN]
    return {kind.partition(": ")[2]: checks.of(kind) for kind in kinds}


def lies_in_tail(group: Checkpoints, base: float) -> bool:
    """Whether a set was chosen for its large losses: nine in ten of them are over half the median one."""
    low, median = np.quantile(base - group.values, (0.1, 0.5))
    return len(group) >= _FEWEST and low > median / 2 > 0


def given_tests(
    proxy: Proxy, checks: Checkpoints, scale: float, base: float, limits: Limits
) -> dict[str, Test]:
    """What `validate` leaves out. Errors are shares of `scale`, and `base` is the value at which nothing is lost.

    The tail is any set that lies there, or else the points that lose from half of `scale` to twice as much.
    """
    sets, tests = given_sets(checks), dict[str, Test]()

    def add_sizes(group: Checkpoints, where: str) -> tuple[Array, Array]:
        errors, noise = group.errors(proxy) / scale, group.std_errors / scale
        tests[f"Mean error {where}"] = (*mean_error(errors, noise), limits.bias)
        tests[f"RMSE {where}"] = (*rms_error(errors, noise), limits.rmse)
        return errors, noise

    for name, group in sets.items():
        where = "at the given points"
        if name:
            where = f"in the tail ({name})" if lies_in_tail(group, base) else f"in the set {name}"
            tests[f"Largest error {where}"] = (*largest_error(*add_sizes(group, where)), limits.profile)
        if len(group) >= _FEWEST:
            tests[f"Bias to one side {where}"] = (
                *_one_sided(group.errors(proxy), limits.bias * scale),
                limits.one_sided,
            )
            tests[f"Pairs in the wrong ranking {where}"] = (
                *_misranked(proxy, group, limits.rmse * scale),
                limits.ranking,
            )
    if not any(lies_in_tail(group, base) for group in sets.values()):
        tail = checks[(base - checks.values > scale / 2) & (base - checks.values < 2 * scale)]
        if len(tail) >= _FEWEST:
            add_sizes(tail, "in the tail")
    return tests


def _one_sided(errors: Array, material: float) -> tuple[float, float]:
    """The sign test: |too high - too low| as a share of the points. Errors under `material` count for neither."""
    signs = np.sign(errors) * (np.abs(errors) > material)
    return abs(signs.mean()), np.sqrt(np.sum(signs**2)) / len(signs)


def _misranked(proxy: Proxy, group: Checkpoints, material: float) -> tuple[float, float]:
    """The share of all pairs that the proxy puts in the wrong order, though their values differ by over `material`.

    The noise is the share that the nested values' own errors would be expected to turn round.
    """
    group = group[:: -(-len(group) // _RANKED)]
    first, second = np.triu_indices(len(group), 1)
    fitted = proxy.predict(group.points)
    nested, fitted = group.values[first] - group.values[second], fitted[first] - fitted[second]
    noise = np.maximum(np.hypot(group.std_errors[first], group.std_errors[second]), 1e-12 * material + 1e-300)
    wrong = (nested * fitted < 0) & (np.abs(nested) > material)
    return float(wrong.mean()), float(special.ndtr(-(np.abs(fitted) + material) / noise).mean())
