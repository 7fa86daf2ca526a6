"""GAM terms as a parameter file writes them: `ti(x, y)`, `ti(x, k=12)`, `x` or `x:y`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scrlab.compute import Array
from scrlab.errors import InputError

_SMOOTH = re.compile(r"ti\((?P<names>[^=()]+?)(?:,k=(?P<k>[0-9]{1,6}))?\)")


@dataclass(frozen=True)
class TermSpec:
    name: str
    columns: tuple[int, ...]
    splines: int | None  # B-splines in each margin; None for a plain product of factors

    @property
    def size(self) -> int:
        """Coefficients of the term. Centring costs each margin one."""
        return (self.splines - 1) ** len(self.columns) if self.splines else 1


def smooth_spec(factors: Sequence[str], columns: tuple[int, ...], splines: int) -> TermSpec:
    return TermSpec(f"ti({', '.join(factors[j] for j in columns)})", columns, splines)


def affordable_specs(points: Array, factors: Sequence[str]) -> Callable[[tuple[int, ...], int], TermSpec]:
    """Makes smooth terms with no more B-splines than the points can carry. Under four, a term is a plain product."""
    most = [min(len(np.unique(column)), 1 + len(points) // (3 * len(factors))) for column in points.T]

    def spec(columns: tuple[int, ...], splines: int) -> TermSpec:
        if (splines := min(splines, *(most[j] for j in columns))) >= 4:
            return smooth_spec(factors, columns, splines)
        return TermSpec(":".join(factors[j] for j in columns), columns, None)

    return spec


def parse_terms(texts: Sequence[str], factors: Sequence[str]) -> list[TermSpec]:
    """Read and check a list of terms. A margin has 5 B-splines unless `k` says otherwise."""
    specs: list[TermSpec] = []
    for text in texts:
        compact = "".join(text.split())
        smooth = _SMOOTH.fullmatch(compact)
        names = smooth["names"].split(",") if smooth else compact.split(":")
        if not set(names) <= set(factors) or len(set(names)) < len(names):
            raise InputError(
                f"proxies.gam.terms: cannot read {text!r}. Write ti(x), ti(x, y, k=6), x or x:y, with each "
                f"of {', '.join(factors)} at most once. Inside [ ], put the term in quotes."
            )
        splines = int(smooth["k"] or 5) if smooth else None
        if splines is not None and splines < 4:
            raise InputError(f"proxies.gam.terms: in {text!r}, k must be 4 or more for a cubic spline.")
        columns = tuple(map(list(factors).index, names))
        spec = smooth_spec(factors, columns, splines) if splines else TermSpec(compact, columns, None)
        for other in specs:
            if set(other.columns) == set(spec.columns):
                raise InputError(
                    f"proxies.gam.terms: {other.name} and {spec.name} overlap. Keep one of them."
                )
        specs.append(spec)
    if not specs:
        raise InputError("proxies.gam.terms is empty. Give at least one term.")
    return specs
