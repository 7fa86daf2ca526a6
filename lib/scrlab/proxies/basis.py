"""Basis functions. A term is a tensor product of margins, and a margin is a basis in one factor, or networks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from scrlab.compute import Array, compiled

_BLOCK = 512  # points whose signals in a network stay in the cache together


@dataclass(frozen=True)
class Power:
    """The single function x^degree of the factor in column `factor`."""

    factor: int
    degree: int = 1

    @property
    def size(self) -> int:
        return 1

    def evaluate(self, points: Array) -> Array:
        return math.prod([points[:, [self.factor]]] * self.degree, start=np.ones((len(points), 1)))


@dataclass(frozen=True, eq=False)
class Spline:
    """Combinations of cubic B-splines, whose knots are equally spaced on [low, high], as pyGAM's are.

    `combinations` has a row for each B-spline and a column for each function of the margin.
    Beyond the knots the functions go on in a straight line.
    """

    factor: int
    low: float
    high: float
    combinations: Array

    @property
    def size(self) -> int:
        return self.combinations.shape[1]

    def evaluate(self, points: Array) -> Array:
        rows, shocks = np.empty((self.size, len(points))), np.ascontiguousarray(points[:, self.factor], float)
        spline_rows(shocks, float(self.low), float(self.high), np.ascontiguousarray(self.combinations), rows)
        return rows.T


@compiled
def spline_rows(shocks: Array, low: float, high: float, combinations: Array, rows: Array) -> None:
    """Write a `Spline`'s functions into `rows`, with a column for each of the `shocks`."""
    intervals = len(combinations) - 3
    for n in range(len(shocks)):
        # The four cubic B-splines that are not zero here, and their tangents beyond the knots.
        place = (shocks[n] - low) * (intervals / (high - low))
        i = int(min(max(place, 0.0), intervals - 1))
        t = min(max(place - i, 0.0), 1.0)
        u, beyond = 1 - t, place - i - t
        b0, b3 = u * u * (u * (1 / 6) - beyond / 2), t * t * (t * (1 / 6) + beyond / 2)
        b1 = 2 / 3 + t * t * (t / 2 - 1) + beyond * t * (1.5 * t - 2)
        b2 = 1 - b0 - b1 - b3
        for f in range(len(rows)):
            left = b0 * combinations[i, f] + b1 * combinations[i + 1, f]
            rows[f, n] = left + b2 * combinations[i + 2, f] + b3 * combinations[i + 3, f]


@dataclass(frozen=True, eq=False)
class Network:
    """The outputs of several neural networks of one shape. Each layer has weights and biases for each network.

    A layer gives inputs @ weights + biases. In all but the last, the second half of those sums then `gate` the first.
    """

    weights: tuple[Array, ...]  # shaped (networks, inputs, outputs)
    biases: tuple[Array, ...]  # shaped (networks, outputs)

    @property
    def size(self) -> int:
        return len(self.weights[0])

    def evaluate(self, points: Array) -> Array:
        outputs = np.empty((len(points), self.size))
        for start, member in product(range(0, len(points), _BLOCK), range(self.size)):
            signals = points[start : start + _BLOCK].T
            for weights, biases in zip(self.weights[:-1], self.biases, strict=False):
                signals = gate(weights[member].T @ signals, biases[member])
            outputs[start : start + _BLOCK, member] = self.weights[-1][member, :, 0] @ signals
        return outputs + self.biases[-1][:, 0]


@compiled
def gate(sums: Array, biases: Array) -> Array:
    """a (1 + b / sqrt(b^2 + 4)) / 2, with a and b the upper and lower half of sums + biases.

    The factor of a rises smoothly from 0 to 1. So a unit can make a kink, where a is like b, or with a steep b a jump.
    """
    width = len(sums) // 2
    signals = np.empty((width, sums.shape[1]))
    for unit in range(width):
        first, second, signal = sums[unit], sums[width + unit], signals[unit]
        bias, gate_bias = biases[unit], biases[width + unit]
        for n in range(len(signal)):
            a, b = first[n] + bias, second[n] + gate_bias
            signal[n] = a * (0.5 + 0.5 * b / np.sqrt(b * b + 4))
    return signals


Margin = Power | Spline | Network


@dataclass(frozen=True)
class Term:
    """All products of one function from each margin, the last margin varying fastest."""

    name: str
    margins: tuple[Margin, ...]

    @property
    def size(self) -> int:
        return math.prod(margin.size for margin in self.margins)

    @property
    def smooth(self) -> bool:
        return any(isinstance(margin, Spline) for margin in self.margins)


INTERCEPT = Term("intercept", ())


def term_slices(terms: Sequence[Term]) -> list[slice]:
    """Where each term's coefficients lie."""
    ends = np.cumsum([term.size for term in terms]).tolist()
    return [slice(end - term.size, end) for term, end in zip(terms, ends, strict=True)]


def design_matrix(terms: Sequence[Term], points: Array) -> Array:
    """X: a row for each point and a column for each coefficient. Meant for one chunk of points."""
    margins = {margin for term in terms for margin in term.margins}
    # Points run along the last axis here, so that NumPy's inner loops are long.
    rows = {margin: np.ascontiguousarray(margin.evaluate(points).T) for margin in margins}

    def tensor(left: Array, margin: Margin) -> Array:
        return (left[:, None] * rows[margin][None]).reshape(-1, len(points))

    return np.vstack([reduce(tensor, term.margins, np.ones((1, len(points)))) for term in terms]).T
