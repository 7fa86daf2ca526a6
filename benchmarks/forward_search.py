"""The forward polynomial beside a plain search in single precision, at the size of an insurer's fitting points."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc

from measure import Row, best_of, on_threads
from scrlab.proxies import select_ols

DAV = Path(__file__).resolve().parents[2] / "shared/data/dav/portfolio1"


def sample() -> tuple[np.ndarray, np.ndarray]:
    """The German Actuarial Association's first portfolio if it lies beside the checkout, or else a made-up one."""
    if DAV.is_dir():
        points, values = (pd.read_csv(DAV / f"train_{part}.csv", index_col=0) for part in ("input", "result"))
        return ((points - points.mean()) / points.std()).to_numpy(), values.o1.to_numpy()
    rng, points = np.random.default_rng(1), 3.4 * qmc.Sobol(13, rng=1).random_base2(15) - 1.7
    return points, rng.normal(-np.logaddexp(0, points @ rng.normal(0, 1, 13)), 0.3)


def plain_search(points: np.ndarray, values: np.ndarray, steps: int, degree: int = 8) -> float:
    """Add the monomial that lowers the residual sum of squares most, `steps` times, and return that sum."""
    x, residuals = np.ascontiguousarray(points.T, np.float32), values.astype(np.float32)
    basis, pool = np.zeros((steps, len(values)), np.float32), np.zeros((14 * steps, len(values)), np.float32)
    keys, chosen, left, new = [], set(), np.empty(0), [()]
    for step in range(steps):
        for key in new:
            column = x[list(key)].prod(axis=0)
            column -= (basis[:step] @ column) @ basis[:step]
            pool[len(keys)] = column / np.linalg.norm(column)
            keys.append(key)
        left = np.r_[left, np.ones(len(new))]
        best = np.argmax((pool[: len(keys)] @ residuals) ** 2 / left)
        column = pool[best] - (basis[:step] @ pool[best]) @ basis[:step]
        basis[step] = column / np.linalg.norm(column)
        residuals -= (basis[step] @ residuals) * basis[step]
        left -= (pool[: len(keys)] @ basis[step]) ** 2
        left[best], key = np.inf, keys[best]
        chosen.add(key)
        children = {tuple(sorted((*key, j))) for j in range(len(x)) if len(key) < degree}
        new = [child for child in sorted(children) if set(combinations(child, len(key))) <= chosen]
    return float(residuals @ residuals)


def both() -> tuple[float, float]:
    """The seconds of ours and of the peer, for the same number of steps. Their fits must agree."""
    points, values = sample()
    names = [f"x{j}" for j in range(points.shape[1])]
    fit = select_ols(points, values, names, patience=80)
    rss = np.sum((values - fit.proxy.predict(points)) ** 2)
    assert abs(plain_search(points, values, len(fit.proxy.terms)) / rss - 1) < 1e-3, (
        "the peer finds another fit"
    )
    ours = best_of(3, lambda: select_ols(points, values, names, patience=80))
    return ours, best_of(3, lambda: plain_search(points, values, len(fit.steps)))


def rows(folder: Path) -> Iterator[Row]:
    ours, peer = on_threads(2, both)
    work = "The forward polynomial on 32,768 " + (
        "points of an insurer" if DAV.is_dir() else "made-up points"
    )
    yield Row(
        work, f"{ours:.2f} s", f"NumPy: {peer:.2f} s", f"{ours / peer:.2f}", "2 or less", ours <= 2 * peer
    )
