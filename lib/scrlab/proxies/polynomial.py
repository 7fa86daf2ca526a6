"""The polynomial proxy: ordinary least squares on the monomials that Mallows' Cp selects."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import linalg

from scrlab.compute import Array, serial_blas
from scrlab.errors import warn
from scrlab.proxies.basis import INTERCEPT, Power, Term, design_matrix
from scrlab.proxies.proxy import Proxy
from scrlab.proxies.regression import Step, check_sample, check_size, normal_equations
from scrlab.proxies.subsets import Selection, best_subset


@dataclass(frozen=True)
class OlsFit:
    proxy: Proxy
    results: Any  # statsmodels' results for the selected terms, with robust (HC1) standard errors
    selection: Selection | None = None  # of the search for the best subset
    steps: tuple[Step, ...] = ()  # of forward selection, with Cp; those past the lowest were taken back

    @property
    def table(self) -> pd.DataFrame:
        """The selected coefficients."""
        columns = {
            "coefficient": self.results.params,
            "std_error": self.results.bse,
            "t": self.results.tvalues,
        }
        return pd.DataFrame(columns, pd.Index([term.name for term in self.proxy.terms], name="term"))

    @property
    def gcv(self) -> float:
        """N RSS / (N - p)^2, as for the GAM."""
        return float(self.results.nobs * self.results.ssr / self.results.df_resid**2)

    @property
    def diagnostics(self) -> dict[str, float]:
        """The weighted residuals' skewness and kurtosis, and p-values for normality and for constant variance."""
        from statsmodels.stats.diagnostic import het_breuschpagan
        from statsmodels.stats.stattools import jarque_bera

        _, normal, skewness, kurtosis = jarque_bera(self.results.wresid)
        x = self.results.model.exog / np.abs(self.results.model.exog).max(axis=0)
        constant = het_breuschpagan(self.results.wresid, x)[1] if x.shape[1] > 1 else np.nan
        return {"skewness": skewness, "kurtosis": kurtosis, "jarque_bera": normal, "breusch_pagan": constant}


def monomials(
    factors: Sequence[str], degree: int, candidates: Literal["all", "thesis"] = "all"
) -> list[Term]:
    """The intercept and the monomials up to `degree`.

    The thesis leaves out those of three or more factors in which any is raised to a power, such as x^2 y z.
    """
    return [
        monomial(factors, columns)
        for order in range(degree + 1)
        for columns in combinations_with_replacement(range(len(factors)), order)
        if candidates == "all" or len(set(columns)) < 3 or len(set(columns)) == order
    ]


def monomial(factors: Sequence[str], columns: Sequence[int]) -> Term:
    """The product of the factors in `columns`, which may repeat."""
    powers = Counter(columns).items()
    name = ":".join(factors[j] + (f"^{n}" if n > 1 else "") for j, n in powers)
    return Term(name, tuple(Power(j, n) for j, n in powers)) if powers else INTERCEPT


@serial_blas
def fit_ols(
    points: Array,
    values: Array,
    factors: Sequence[str],
    candidates: Sequence[Term],
    max_nodes: int = 50_000,
    weights: Array | None = None,
) -> OlsFit:
    """Select among `candidates`, as `monomials` lists them, and fit the selection."""
    weights = check_sample(points, values, factors, weights)
    check_size("polynomial", len(candidates), len(points))
    normal = normal_equations(candidates, points, values, weights)
    selection = best_subset(normal.xtx, normal.xty, normal.yty, normal.rows, max_nodes)
    if not selection.proven:
        warn(
            f"The Cp search stopped at {max_nodes:,} nodes with Cp = {selection.cp:.1f}; a subset as low as "
            f"{selection.lower_bound:.1f} may exist. Raise proxies.ols.max_nodes to search further."
        )
    terms = tuple(candidates[column] for column in selection.columns)
    return replace(fit_monomials(points, values, factors, terms, weights), selection=selection)


def fit_monomials(
    points: Array, values: Array, factors: Sequence[str], terms: Sequence[Term], weights: Array
) -> OlsFit:
    from statsmodels.regression.linear_model import WLS, RegressionResults, RegressionResultsWrapper

    model = WLS(values, design_matrix(terms, points), weights, hasconst=INTERCEPT in terms)
    # statsmodels's own solver would drop the powers of a factor with a small unit as rounding error.
    lengths = np.linalg.norm(model.wexog, axis=0)
    q, r = linalg.qr(model.wexog / lengths, mode="economic")
    model.pinv_wexog = linalg.solve_triangular(r, q.T) / lengths[:, None]
    model.normalized_cov_params, model.rank = model.pinv_wexog @ model.pinv_wexog.T, len(terms)
    model.wexog_singular_values = linalg.svdvals(r * lengths)
    # A large level would cost the other coefficients their digits.
    level = values.mean() * np.array([term == INTERCEPT for term in terms])
    coefficients = level + model.pinv_wexog @ (model.wendog - model.wexog @ level)
    fitted = RegressionResults(model, coefficients, model.normalized_cov_params, cov_type="HC1")
    results = RegressionResultsWrapper(fitted)
    # Unweighted, as for every proxy, so that they can be compared.
    adj_r2 = float(1 - results.resid @ results.resid / results.df_resid / values.var(ddof=1))
    return OlsFit(Proxy(tuple(factors), tuple(terms), results.params, results.cov_params(), adj_r2), results)
