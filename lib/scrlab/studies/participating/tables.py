"""The participating study's yardstick, and its experiments with nested simulation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from scrlab.capital import tail_value_at_risk, value_at_risk
from scrlab.compute import Array, map_chunks, serial_blas
from scrlab.errors import warn
from scrlab.sampling import stream
from scrlab.studies.participating.bound import Bound, monotone_bound
from scrlab.studies.participating.contract import Participating
from scrlab.studies.participating.crediting import Position
from scrlab.studies.participating.grid import Grid
from scrlab.studies.participating.nested_bias import (
    ErrorModel,
    Inner,
    Split,
    exact_errors,
    inner_moments,
    jackknife,
)
from scrlab.studies.participating.quadrature import LossLaw, loss_law
from scrlab.studies.participating.tail import fit_tail, quantile_interval

T = TypeVar("T")
VIEWS = ("policyholders", "shareholders")
_CLEAR = 4.0  # standard errors of half the inner paths, below the quantile, from where a scenario needs none
_EXAMPLES = np.array([[-2.5, 0], [0, 0], [2.5, 0]])  # normal scores
_EXAMPLE_NAMES = ("after a bad year", "after a middling year", "after a good year")
_AGREED = 0.002  # of the loss's standard deviation: how far a coarser grid may differ


@dataclass(frozen=True)
class Yardstick:
    """The loss with no noise: the grid gives each first year's value, and quadrature its law."""

    grid: Grid
    confidence: float

    def loss(self, position: Position) -> Array:
        return self.grid.ac0 - self.grid.capital(position) / (1 + self.grid.product.one_year_rate)

    def loss_at(self, scores: Array) -> Array:
        return self.loss(self._position(scores))

    @cached_property
    def law(self) -> LossLaw:
        return loss_law(self.loss_at)

    @cached_property
    def scr(self) -> float:
        return self.law.quantile(self.confidence)

    @cached_property
    def errors(self) -> ErrorModel:
        """Those of nested simulation, in the policyholders' view."""
        variances = self.grid.path_variance(self._position(self.law.scores))
        variances /= (1 + self.grid.product.one_year_rate) ** 2
        return exact_errors(self.law, variances, self.grid.today_sd, self.confidence)

    @cached_property
    def bound(self) -> Bound:
        centre, *moved = self.grid.product.scenarios_at(np.array([[0.0, 0], [1, 0], [0, 1]]))[:, 1]
        shared, own = np.array(moved) - centre
        return monotone_bound(self.loss_at, shared / np.hypot(shared, own), self.confidence)

    def aggregation(self) -> pd.DataFrame:
        """Each factor's loss while the other stays at 0, their square-root aggregate, and the joint loss."""
        product = self.grid.product

        def alone(moves: Array) -> Callable[[Array], Array]:
            return lambda scores: self.loss(product.after_first_year(product.scenarios_at(scores) * moves))

        singles = [alone(moves) for moves in np.eye(2)]
        scrs, means = np.array(
            [(law.quantile(self.confidence), law.mean) for law in map(loss_law, singles)]
        ).T
        covariance = np.cov([loss(self.law.scores) for loss in singles], aweights=self.law.chances)
        # A factor may have no effect at all.
        scaled = (scrs - means) / (np.sqrt(covariance.diagonal()) + 1e-100)
        # Each mean includes the loss of a year with no shock, which counts only once.
        mean = means.sum() - alone(np.zeros(2))(np.zeros((1, 2)))[0]
        names = [*(f"{factor.title} alone" for factor in product.factors), "aggregated", "both together"]
        columns = {
            "mean loss": [*means, mean, self.law.mean],
            "SCR": [*scrs, mean + np.sqrt(max(scaled @ covariance @ scaled, 0)), self.scr],
        }
        return pd.DataFrame(columns, pd.Index(names, name="what moves"))

    def table(self) -> pd.DataFrame:
        """The main figures, on a coarser grid and on this one. If they disagree, a warning says so."""
        grid = self.grid
        coarse = Grid(grid.product, 3 * grid.funding_nodes // 4, 3 * grid.rate_nodes // 4)
        rows = {
            f"{each.grid.funding_nodes} x {each.grid.rate_nodes}": {
                "AC0": each.grid.ac0,
                "SCR": each.scr,
                "TVaR": each.law.tail_value_at_risk(self.confidence),
                "mean loss": each.law.mean,
                "its std deviation": each.law.sd,
                "solvency ratio": each.grid.ac0 / each.scr,
            }
            for each in (replace(self, grid=coarse), self)
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("nodes")
        if np.ptp(table[["AC0", "SCR"]].to_numpy(), axis=0).max() > _AGREED * self.law.sd:
            warn(
                "The two grids disagree, so the yardstick is rough. Raise the nodes under participating.grid."
            )
        return table

    def _position(self, scores: Array) -> Position:
        return self.grid.product.after_first_year(self.grid.product.scenarios_at(scores))


@dataclass(frozen=True, eq=False)
class Nested:
    """A nested run in one view."""

    ac0: float
    today_sd: float  # of one path for AC0
    losses: Inner


def balance_table(product: Participating) -> pd.DataFrame:
    """A = L + R today, and after a bad, a middling and a good first year."""
    years = product.after_first_year(product.scenarios_at(_EXAMPLES))
    columns = {
        name: np.r_[getattr(product.today, field), getattr(years, field)]
        for name, field in (
            ("assets A", "assets"),
            ("account L", "account"),
            ("paid to shareholders", "paid"),
        )
    }
    table = pd.DataFrame(columns, pd.Index(["today", *_EXAMPLE_NAMES], name="balance sheet"))
    table.insert(2, "reserve R", columns["assets A"] - columns["account L"])
    return table


def path_tree(product: Participating, pairs: int, seed: int) -> dict[str, Array]:
    """The assets in each year on a few risk-neutral paths, after each of those three first years."""
    years, terms, tree = product.after_first_year(product.scenarios_at(_EXAMPLES)), product.terms, {}
    for row, name in enumerate(_EXAMPLE_NAMES):
        paths = product.market.simulate(
            "Q", pairs, terms.term - 1, stream(seed, name), start_rate=years.rate[row]
        )
        now = years[np.full(2 * pairs, row)]
        assets = [np.full(2 * pairs, terms.assets), now.assets]
        for log_return in paths.log_return:
            now = terms.settle(now.assets, now.account, np.expm1(log_return.ravel()), None)
            assets.append(now.assets)
        tree[name] = np.array(assets)
    return tree


def today(product: Participating, paths: int, seed: int) -> tuple[Array, Array]:
    """AC0 from independent paths, and the standard deviation of one path, in each view."""

    def sums(start: int, stop: int) -> Array:
        values = product.path_values(product.today, 0, stop - start, stream(seed, "today"), start)[:, 0]
        return np.array([values.sum(axis=1), (values**2).sum(axis=1)])

    mean, square = np.sum(list(map_chunks(sums, paths, 2**15, "AC0")), axis=0) / paths
    return mean, np.sqrt(np.maximum(square - mean**2, 0) * paths / (paths - 1))


def first_years(product: Participating, count: int, seed: int) -> Position:
    return product.after_first_year(product.scenarios(count, seed))


def nested(product: Participating, split: Split, seed: int) -> dict[str, Nested]:
    """Every scenario with all its inner paths, which serve both views."""
    inner = _inner(product, first_years(product, split.scenarios, seed), split.inner_paths, seed)
    ac0, sd = today(product, split.today_paths, seed)
    return {
        view: Nested(float(ac0[n]), float(sd[n]), _losses(product, ac0[n], inner, n))
        for n, view in enumerate(VIEWS)
    }


def views_table(runs: Mapping[int, Mapping[str, Nested]], confidence: float) -> pd.DataFrame:
    """The SCR and the solvency ratio in each view, for each number of inner paths."""
    rows = {}
    for paths, run in runs.items():
        scrs = {view: value_at_risk(run[view].losses.mean, confidence) for view in VIEWS}
        rows[paths] = {f"SCR, {view}": scrs[view] for view in VIEWS}
        rows[paths] |= {f"ratio, {view}": run[view].ac0 / scrs[view] for view in VIEWS}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("K1")


def errors_table(models: Mapping[str, ErrorModel], budget: int) -> pd.DataFrame:
    """What each model of the errors takes for theta, and the split of the budget that follows."""
    rows = {}
    for name, model in models.items():
        split = model.best_split(budget)
        rows[name] = {
            "theta": model.theta,
            "density f": model.density,
            "bias x K1": float(model.bias(1)),
            "N": split.scenarios,
            "K1": split.inner_paths,
            "K0": split.today_paths,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("by")


def corrections_table(losses: Inner, pilot: ErrorModel) -> pd.DataFrame:
    """One run's SCR, as it is and with each correction. The interval for its scenarios moves with it."""
    level = pilot.confidence
    scr, (low, high) = value_at_risk(losses.mean, level), quantile_interval(losses.mean, level)
    moves = np.array([0, -float(pilot.bias(losses.paths)), jackknife(losses, level) - scr])
    names = pd.Index(["as it is", "less the pilot's bias", "jackknife"], name="estimate")
    return pd.DataFrame({"SCR": scr + moves, "95% from": low + moves, "to": high + moves}, names)


def screened(yardstick: Yardstick, split: Split, seed: int) -> Inner:
    """The policyholders' losses of such a run, as far as its quantile can tell.

    A scenario that the grid puts far below the quantile cannot reach it, and keeps the grid's value.
    """
    product, paths = yardstick.grid.product, split.inner_paths
    years, ac0 = first_years(product, split.scenarios, seed), today(product, split.today_paths, seed)[0][0]
    exact = yardstick.loss(years) + (ac0 - yardstick.grid.ac0)
    margin = _CLEAR * yardstick.errors.inner_sd / np.sqrt(paths // 2)
    near = exact >= value_at_risk(exact, yardstick.confidence) - margin
    found = _losses(product, ac0, _inner(product, years[near], paths, seed), 0)
    losses = Inner(paths, exact, exact.copy(), np.zeros(len(exact)))
    losses.mean[near], losses.first_half[near], losses.variance[near] = (
        found.mean,
        found.first_half,
        found.variance,
    )
    return losses


def _inner(product: Participating, years: Position, paths: int, seed: int) -> Inner:
    def sample(start: int, stop: int) -> Array:
        return product.path_values(years[start:stop], 1, paths, stream(seed, "inner"), start * paths)

    return inner_moments(sample, len(years), paths)


def _losses(product: Participating, ac0: float, inner: Inner, view: int) -> Inner:
    v = 1 / (1 + product.one_year_rate)
    mean, half = ac0 - v * inner.mean[view], ac0 - v * inner.first_half[view]
    return Inner(inner.paths, mean, half, v**2 * inner.variance[view])


@serial_blas
def repeat(experiment: Callable[[int], T], repeats: int, seed: int) -> list[T]:
    """`experiment(seed)` for independent seeds, on all threads."""
    return list(map_chunks(lambda n, _: experiment(stream(seed, f"repeat {n}")), repeats, 1, "Repeating"))


def accuracy(estimates: pd.DataFrame, truth: float) -> pd.DataFrame:
    """A row for each column of repeated estimates."""
    errors = estimates - truth
    columns = {"mean": estimates.mean(), "variance": estimates.var(), "error of the mean": errors.mean()}
    return pd.DataFrame(columns | {"RMSE": (errors**2).mean() ** 0.5})


def split_table(
    yardstick: Yardstick, pilot: ErrorModel, splits: Sequence[Split], repeats: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The repeated SCRs of each split, and a row for each that sums them up."""
    level, exact, scrs, rows = yardstick.confidence, yardstick.errors, {}, {}
    for split in splits:

        def run(seed: int, split: Split = split) -> tuple[float, float]:
            losses = screened(yardstick, split, seed)
            return value_at_risk(losses.mean, level), jackknife(losses, level)

        paths = split.inner_paths
        plain, jackknifed = np.array(repeat(run, repeats, stream(seed, str(paths)))).T
        scrs[paths] = plain
        rows[paths] = {
            "N": split.scenarios,
            "mean": plain.mean(),
            "variance": plain.var(ddof=1),
            "variance by formula": float(exact.variance(split.scenarios, split.today_paths)),
            "bias by formula": float(exact.bias(paths)),
            "MSE": np.mean((plain - yardstick.scr) ** 2),
            "less the pilot's bias": plain.mean() - float(pilot.bias(paths)),
            "jackknife": jackknifed.mean(),
            "its MSE": np.mean((jackknifed - yardstick.scr) ** 2),
        }
    return pd.DataFrame(scrs), pd.DataFrame.from_dict(rows, orient="index").rename_axis("K1")


def tail_table(
    yardstick: Yardstick, sizes: Sequence[int], share: float, repeats: int, seed: int
) -> pd.DataFrame:
    """The RMSE of the empirical and of the fitted tail, on samples of exact losses."""
    level, rows = yardstick.confidence, {}
    truth = np.repeat([yardstick.scr, yardstick.law.tail_value_at_risk(level)], 2)
    for size in sizes:

        def run(seed: int, size: int = size) -> list[float]:
            losses = yardstick.loss(first_years(yardstick.grid.product, size, seed))
            tail = fit_tail(losses, share)
            scrs = [value_at_risk(losses, level), float(tail.quantile(level))]
            return [*scrs, tail_value_at_risk(losses, level), tail.tail_value_at_risk(level)]

        rows[size] = np.sqrt(np.mean((repeat(run, repeats, stream(seed, str(size))) - truth) ** 2, axis=0))
    columns = ["SCR, empirical", "SCR, Pareto", "TVaR, empirical", "TVaR, Pareto"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("RMSE with N")
