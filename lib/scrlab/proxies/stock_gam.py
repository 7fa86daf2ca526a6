"""pyGAM's own model of the same terms, for comparison: `te` in place of `ti`, at one given smoothing."""

import contextlib
import io
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np

from scrlab.compute import Array, serial_blas
from scrlab.errors import InputError, warn
from scrlab.proxies.basis import INTERCEPT, Margin, Power, Spline, Term
from scrlab.proxies.formula import TermSpec
from scrlab.proxies.proxy import Proxy
from scrlab.proxies.regression import check_sample, check_size, finish_proxy, normal_equations

MAX_CELLS = 60_000_000  # of the design matrix, which pyGAM holds many times over


@serial_blas
def fit_stock_gam(
    points: Array,
    values: Array,
    factors: Sequence[str],
    specs: Sequence[TermSpec],
    smoothing: float = 0.6,
    weights: Array | None = None,
) -> Proxy:
    """Fit `pygam.LinearGAM` with lam = `smoothing`. The proxy predicts what pyGAM predicts."""
    weights = check_sample(points, values, factors, weights)
    weights = weights / weights.mean()  # so that the smoothing means what it does without weights
    check_stock_size(specs, len(points))
    terms = []
    for spec in specs:
        margins: Iterable[Margin]
        if spec.splines is None:
            margins = (Power(column) for column in spec.columns)
        else:
            identity = np.eye(spec.splines)
            margins = (Spline(j, points[:, j].min(), points[:, j].max(), identity) for j in spec.columns)
        terms.append(Term(spec.name.replace("ti(", "te("), tuple(margins)))
    terms.append(INTERCEPT)  # pyGAM puts it last

    # pyGAM reports a failure to converge by printing it.
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        model = stock_model(specs, len(factors), smoothing).fit(
            stock_features(points, specs), values, weights
        )
    if printed.getvalue():
        warn(f"pyGAM says: {printed.getvalue().strip()}")

    # `te` terms overlap, so X'X + S is singular.
    penalised = normal_equations(terms, points, values, weights).xtx + model.terms.build_penalties().toarray()
    inverse = np.linalg.pinv(penalised, rcond=1e-12, hermitian=True)
    return finish_proxy(
        factors, terms, points, values, weights, model.coef_, inverse, model.statistics_["edof"]
    )


def stock_features(points: Array, specs: Sequence[TermSpec]) -> Array:
    """The factors, and then a column for each plain product: pyGAM has no such term."""
    products = (points[:, spec.columns].prod(axis=1) for spec in specs if spec.splines is None)
    return np.column_stack([points, *products])


def stock_model(specs: Sequence[TermSpec], factors: int, smoothing: float) -> Any:
    """The unfitted `pygam.LinearGAM` for those features."""
    from pygam import LinearGAM, l, s, te
    from pygam.terms import TermList

    terms, products = [], count(factors)
    for spec in specs:
        if spec.splines is None:
            terms.append(l(next(products), lam=smoothing))
        else:
            smooth = te if len(spec.columns) > 1 else s
            terms.append(smooth(*spec.columns, n_splines=spec.splines, lam=smoothing))
    return LinearGAM(TermList(*terms))


def check_stock_size(specs: Sequence[TermSpec], rows: int) -> None:
    size = 1 + sum((spec.splines or 1) ** len(spec.columns) for spec in specs)  # `te` does not centre
    check_size("pyGAM model", size, rows)
    if rows * size > MAX_CELLS:
        raise InputError(
            f"pyGAM would need too much memory for {rows:,} points x {size} coefficients (the limit is "
            f"{MAX_CELLS:,} in all). Lower budget_pairs, or set proxies.te.enabled to false."
        )
