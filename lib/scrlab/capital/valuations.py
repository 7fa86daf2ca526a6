"""The points that have been valued, and what each was drawn for."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from scrlab.compute import Array
from scrlab.products import Product

# A point serves the proxy alone, or is also a draw from the scenarios that decide a figure.
DESIGN, BOUNDARY, TAIL, TODAY = "design", "boundary", "tail", "today"


@dataclass(frozen=True, eq=False)
class Valued:
    """Points and their Monte Carlo values. Every field has a row for each point."""

    points: Array
    values: Array
    std_errors: Array
    kind: NDArray[np.str_]

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def of(self, *kinds: str) -> Self:
        return self[np.isin(self.kind, kinds)]


@dataclass(frozen=True, eq=False)
class Valuations(Valued):
    """Fitting points. Weighted by `mass`, those of one `kind` stand for the scenarios of that kind."""

    pairs: NDArray[np.intp]
    round: NDArray[np.intp]
    mass: Array

    @property
    def shares(self) -> Array:
        return self.mass / self.mass.sum()


def value_points(
    product: Product,
    points: Array,
    pairs: int,
    seed: int,
    kind: str = DESIGN,
    round: int = 0,
    odds: Array | float = 1.0,
) -> Valuations:
    """Value each point with `pairs` pairs. `odds` is how far its draw was favoured over its kind's own law."""
    estimate, count = product.value(points, pairs, seed), len(points)
    mass = np.ones(count) / odds
    kinds, counts, rounds = (np.full(count, same) for same in (kind, pairs, round))
    return Valuations(
        points, estimate.value, estimate.std_error, kinds, counts, rounds, pairs * mass / mass.mean()
    )
