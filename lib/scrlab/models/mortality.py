"""Gompertz and Makeham's law of mortality: at age x, the force of mortality is a + b c^x a year."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scrlab.compute import Array


@dataclass(frozen=True)
class GompertzMakeham:
    a: float  # accidents, at any age
    b: float
    c: float  # ageing, above 1

    def death_probability(self, age: ArrayLike) -> Array:
        """q_x = 1 - exp(-a - b c^x (c - 1) / ln c)."""
        ageing = self.b * self.c ** np.asarray(age, dtype=float) * (self.c - 1) / np.log(self.c)
        return -np.expm1(-self.a - ageing)
