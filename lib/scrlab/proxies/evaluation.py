"""X beta without X: a compiled sum over blocks of points, for the many scenarios that a quantile needs."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from scrlab.compute import Array, compiled, map_chunks, serial_blas
from scrlab.proxies.basis import Margin, Network, Power, Term, design_matrix

_BLOCK = 128  # points whose basis functions stay in the cache together
_CHUNK = 32_768


def evaluate(terms: Sequence[Term], coefficients: Array, points: Array) -> Array:
    """What `design_matrix(terms, points) @ coefficients` gives."""
    used = dict.fromkeys(margin for term in terms for margin in term.margins)
    margins = [margin for margin in used if not isinstance(margin, Network)]
    if len(margins) < len(used):
        return _by_design_matrix(terms, coefficients, points)
    starts: dict[Margin, int] = dict(
        zip(margins, np.cumsum([0] + [margin.size for margin in margins]).tolist(), strict=False)
    )
    # A margin is (factor, first row, rows, B-splines, degree), with no B-splines if it is a power.
    layout, edges = np.zeros((len(margins), 5), np.intp), np.zeros((len(margins), 2))
    widest = max((margin.size for margin in margins), default=1)
    tallest = max((len(m.combinations) for m in margins if not isinstance(m, Power)), default=1)
    combinations = np.zeros((len(margins), tallest, widest))
    for m, margin in enumerate(margins):
        if isinstance(margin, Power):
            layout[m] = margin.factor, starts[margin], 1, 0, margin.degree
        else:
            layout[m] = margin.factor, starts[margin], margin.size, len(margin.combinations), 3
            edges[m] = margin.low, margin.high
            combinations[m, : len(margin.combinations), : margin.size] = margin.combinations
    # Each coefficient multiplies one row of each of its term's margins. -1 ends the list.
    rows = np.full((len(coefficients), 1 + max(len(term.margins) for term in terms)), -1, np.intp)
    choices = (product(*(range(starts[m], starts[m] + m.size) for m in term.margins)) for term in terms)
    for j, chosen in enumerate(chosen for term in choices for chosen in term):
        rows[j, : len(chosen)] = chosen
    points, coefficients = np.ascontiguousarray(points), np.ascontiguousarray(coefficients)

    def chunk(start: int, stop: int) -> Array:
        return _sum_terms(points[start:stop], layout, edges, combinations, rows, coefficients)

    return np.concatenate(list(map_chunks(chunk, len(points), _CHUNK, "Predicting")))


@serial_blas
def _by_design_matrix(terms: Sequence[Term], coefficients: Array, points: Array) -> Array:
    def chunk(start: int, stop: int) -> Array:
        return design_matrix(terms, points[start:stop]) @ coefficients

    return np.concatenate(list(map_chunks(chunk, len(points), _CHUNK // 4, "Predicting")))


@compiled
def _sum_terms(
    points: Array,
    layout: NDArray[np.intp],
    edges: Array,
    combinations: Array,
    rows: NDArray[np.intp],
    coefficients: Array,
) -> Array:
    out, functions = np.empty(len(points)), np.zeros((layout[:, 2].sum(), _BLOCK))
    total, part = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(points), _BLOCK):
        used = min(_BLOCK, len(points) - start)
        for m in range(len(layout)):
            factor, first, size, splines, degree = layout[m]
            for lane in range(used):
                x = points[start + lane, factor]
                if splines == 0:
                    functions[first, lane] = x**degree
                    continue
                # The four cubic B-splines that are not zero here, and their tangents beyond the knots.
                place = (x - edges[m, 0]) / (edges[m, 1] - edges[m, 0]) * (splines - 3)
                i = int(min(max(place, 0.0), splines - 4))
                t = min(max(place - i, 0.0), 1.0)
                u, beyond = 1 - t, place - i - t
                b0, b3 = u * u * (u / 6 - beyond / 2), t * t * (t / 6 + beyond / 2)
                b1 = 2 / 3 + t * t * (t / 2 - 1) + beyond * t * (1.5 * t - 2)
                b2 = 1 - b0 - b1 - b3
                for f in range(size):
                    low = b0 * combinations[m, i, f] + b1 * combinations[m, i + 1, f]
                    functions[first + f, lane] = (
                        low + b2 * combinations[m, i + 2, f] + b3 * combinations[m, i + 3, f]
                    )
        total[:] = 0
        for j in range(len(coefficients)):
            part[:] = coefficients[j]
            for k in range(rows.shape[1]):
                row = rows[j, k]
                if row < 0:
                    break
                for lane in range(_BLOCK):
                    part[lane] *= functions[row, lane]
            for lane in range(_BLOCK):
                total[lane] += part[lane]
        out[start : start + used] = total[:used]
    return out
