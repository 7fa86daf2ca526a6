"""A fitted proxy function, whichever method fitted it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scrlab.compute import Array, map_chunks, serial_blas
from scrlab.errors import InputError
from scrlab.proxies.basis import Margin, Network, Power, Spline, Term, design_matrix
from scrlab.proxies.evaluation import evaluate

CHUNK = 2048  # rows of the design matrix that exist at a time, on each thread


@dataclass(frozen=True, eq=False)
class Proxy:
    """f(s) = sum_j coefficient_j basis_j(s)."""

    factors: tuple[str, ...]
    terms: tuple[Term, ...]
    coefficients: Array
    covariance: Array  # of the coefficients, robust to noise of unequal variance
    adj_r2: float

    @property
    def is_network(self) -> bool:
        return any(isinstance(margin, Network) for term in self.terms for margin in term.margins)

    def predict(self, points: Array) -> Array:
        """The proxy's value at each row of `points`."""
        return evaluate(self.terms, self.coefficients, self.checked(points))

    @serial_blas
    def replicate(self, points: Array, count: int, seed: int) -> Array:
        """What `count` refits on fresh noise might predict, shaped (points, count).

        The coefficients are drawn from N(coefficients, covariance), with the terms and smoothing held.
        """
        noise = self._root @ np.random.default_rng(seed).standard_normal((len(self._root), count))
        points, weights = self.checked(points), self.coefficients[:, None] + noise

        def chunk(start: int, stop: int) -> Array:
            return design_matrix(self.terms, points[start:stop]) @ weights

        # Filled as the chunks come, and refit by refit, so that a bootstrap needs no copy of it.
        refits, parts = (
            np.empty((len(points), count), order="F"),
            map_chunks(chunk, len(points), CHUNK, "Predicting"),
        )
        for start, part in zip(range(0, len(points), CHUNK), parts, strict=True):
            refits[start : start + CHUNK] = part
        return refits

    @cached_property
    def _root(self) -> Array:
        """Of the covariance. The symmetric root is unique, unlike eigenvectors, so a seed means the same everywhere.

        It is taken of the correlations, since the coefficients' sizes can differ by more than a float's digits.
        """
        sd = np.sqrt(np.abs(self.covariance.diagonal()))
        sd[sd == 0] = 1
        variances, axes = np.linalg.eigh(self.covariance / sd / sd[:, None])
        return (
            (sd * (self.covariance.diagonal() != 0))[:, None] * (axes * np.sqrt(np.abs(variances))) @ axes.T
        )

    def checked(self, points: Array) -> Array:
        """`points` as a float matrix, if they fit the factors."""
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != len(self.factors) or not len(points):
            raise InputError(f"Points need a row each and the columns {', '.join(self.factors)}.")
        if not (finite := np.isfinite(points)).all():
            raise InputError(f"Point {np.argmin(finite.all(axis=1)) + 1} holds a missing or infinite number.")
        return points

    def to_dict(self) -> dict[str, Any]:
        """The proxy as plain data for JSON."""

        def plain(margin: Margin) -> dict[str, Any]:
            if isinstance(margin, Network):
                return {key: [layer.tolist() for layer in layers] for key, layers in vars(margin).items()}
            return {key: np.asarray(value).tolist() for key, value in vars(margin).items()}

        return {
            "format_version": 2 if self.is_network else 1,
            "factors": list(self.factors),
            "terms": [{"name": term.name, "margins": list(map(plain, term.margins))} for term in self.terms],
            "coefficients": self.coefficients.tolist(),
            "covariance": self.covariance.tolist(),
            "adj_r2": self.adj_r2,
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Proxy":
        if data.get("format_version") not in (1, 2):
            raise InputError(
                "This proxy was not stored by this version of scrlab. Upgrade scrlab to read it."
            )

        def margin(plain: dict[str, Any]) -> Margin:
            if "weights" in plain:
                return Network(tuple(map(np.array, plain["weights"])), tuple(map(np.array, plain["biases"])))
            if "degree" in plain:
                return Power(**plain)
            return Spline(plain["factor"], plain["low"], plain["high"], np.array(plain["combinations"]))

        terms = tuple(Term(term["name"], tuple(map(margin, term["margins"]))) for term in data["terms"])
        arrays = np.array(data["coefficients"]), np.array(data["covariance"])
        return cls(tuple(data["factors"]), terms, *arrays, data["adj_r2"])
