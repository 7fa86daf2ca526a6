"""From another system's files to fitting points, scenarios and validation points, and a design for it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from scrlab.capital import Checkpoints, Scenarios, Valuations, outside
from scrlab.capital.measures import fewest_scenarios
from scrlab.capital.validation import GIVEN
from scrlab.capital.valuations import DESIGN
from scrlab.compute import Array
from scrlab.errors import InputError, warn
from scrlab.inputs import read_columns
from scrlab.inputs.files import MAX_ROWS
from scrlab.inputs.words import heading, phrases, plain
from scrlab.products import External, RiskFactor, factor_box, in_own_units
from scrlab.sampling import sobol_design, stream
from scrlab.sampling.joint import MAX_FACTORS
from scrlab.workflow.contracts import load_product
from scrlab.workflow.params import Params

MAX_FITTING = 100_000  # the searches for terms hold all rows, and then take about 2 GB
_COUNTER = phrases(
    "id|no|nr|num|number|index|row|point|scen|scenario|szenario|sim|simulation|path|trial|run|seed"
)
_WEIGHT = phrases("weights?|probability|prob|gewicht|peso|poids")
_ERROR = phrases("(?:std|standard) ?(?:error|err)|se")


@dataclass(frozen=True, eq=False)
class ExternalData:
    """The three files, with their factors as the shocks of `product`."""

    product: External
    target: str
    valued: Valuations
    scenarios: Scenarios
    checks: Checkpoints
    loss_correlation = None

    @property
    def factors(self) -> tuple[RiskFactor, ...]:
        return self.product.factors

    @property
    def one_year_rate(self) -> float:
        return self.product.one_year_rate


def read_external(params: Params) -> ExternalData:
    """The files under `external`, matched by the names of their columns."""
    given = params.external
    if given.fitting is None:
        raise InputError("external.fitting is not set. Name the file of fitting points and their values.")
    fitting = read_columns(given.fitting, key="external.fitting")
    if len(fitting) > MAX_FITTING:
        raise InputError(
            f"{given.fitting} has {len(fitting):,} fitting points, and the limit is {MAX_FITTING:,}. "
            "Use the first of them, or value fewer points with more paths each."
        )
    world = read_scenarios(params)
    target = _target(params, fitting, world)
    points, values = _columns(fitting, given.fitting, world.columns), fitting[target].to_numpy()
    if given.factors is None:
        _check_rest(
            given.fitting, _others(fitting, world.columns).drop(columns=target, errors="ignore"), points
        )
    if len(points) < (least := 10 * (points.shape[1] + 1)):
        raise InputError(f"{given.fitting} has {len(points)} points, and these factors need {least} or more.")
    if len(world) < (least := fewest_scenarios(params.confidence)):
        raise InputError(
            f"{given.scenarios} has {len(world):,} scenarios, and this confidence needs {least:,}."
        )
    _check_ranges(given.fitting, points, world)

    product, count = External.of(list(world), world.to_numpy(), given.one_year_rate), len(points)
    unknown, kinds, ones = np.full(count, np.nan), np.full(count, DESIGN), np.ones(count, np.intp)
    valued = Valuations(product.shocks(points), values, unknown, kinds, ones, 0 * ones, np.ones(count))
    scenarios = Scenarios.independent(product.shocks(world.to_numpy()))
    return ExternalData(product, target, valued, scenarios, _checkpoints(given.validation, product, target))


def export_design(params: Params, count: int, real_world: bool = False) -> pd.DataFrame:
    """Sobol points over the box of the factors, or real-world scenarios, in the factors' own units."""
    if not 1 <= count <= (most := MAX_ROWS if real_world else MAX_FITTING):
        raise InputError(f"--points is {count:,}, but must be from 1 to {most:,}.")
    seed = stream(params.seed, "export")
    if params.simulates:
        factors = (product := load_product(params)).factors
    elif real_world:
        raise InputError(
            "An external contract has its scenarios in external.scenarios. Leave out --real-world."
        )
    else:
        world = read_scenarios(params)
        factors = External.of(list(world), world.to_numpy()).factors
    points = product.scenarios(count, seed) if real_world else sobol_design(*factor_box(factors), count, seed)
    return pd.DataFrame(in_own_units(factors, points), columns=[factor.name for factor in factors])


def read_scenarios(params: Params) -> pd.DataFrame:
    path, names, target = params.external.scenarios, params.external.factors, params.external.target
    if path is None:
        raise InputError("external.scenarios is not set. Name the file of real-world scenarios.")
    frame = read_columns(path, key="external.scenarios")
    chosen = set(map(heading, names or ()))
    for name in frame:
        if _WEIGHT.fullmatch(plain(name)) and heading(name) not in chosen and np.ptp(frame[name]) > 0:
            raise InputError(
                f"{path} has the column {name}, but scenarios must be equally likely. Draw them so, or if it is "
                "a risk factor, list it in external.factors."
            )
    if names:
        if len(chosen) < len(names) or heading(target or "") in chosen:
            raise InputError(
                "external.factors names a column twice, or names the target. Keep each factor once."
            )
        return pd.DataFrame(_columns(frame, path, names), columns=names)
    frame = _others(frame, [target or ""])
    if not 1 <= frame.shape[1] <= MAX_FACTORS:
        raise InputError(
            f"{path} has {frame.shape[1]} risk factors, and a run takes 1 to {MAX_FACTORS}. "
            "If some columns are not factors, list those that are in external.factors."
        )
    return frame


def _others(frame: pd.DataFrame, known: Iterable[str]) -> pd.DataFrame:
    """The columns that are not `known`, and that are neither constant, nor row numbers, nor standard errors."""

    def counts_rows(name: str, column: Array) -> bool:
        if (column % 1).any():
            return False
        return bool(_COUNTER.search(plain(name))) or np.ptp(column) + 1 == len(column) == len(
            np.unique(column)
        )

    taken = set(map(heading, known))
    return frame[
        [
            name
            for name in frame
            if heading(name) not in taken and np.ptp(frame[name]) > 0 and not _ERROR.fullmatch(plain(name))
            if not counts_rows(name, frame[name].to_numpy())
        ]
    ]


def _columns(frame: pd.DataFrame, path: Path, names: Collection[str]) -> Array:
    found = {heading(name): name for name in frame}
    if missing := [name for name in names if heading(name) not in found]:
        raise InputError(
            f"{path} has no column of numbers called {missing[0]}; it has {', '.join(frame.columns[:30])}. "
            "Give a column the same name in every file, or list the risk factors in external.factors."
        )
    return np.array(frame[[found[heading(name)] for name in names]], order="C")


def _target(params: Params, fitting: pd.DataFrame, world: pd.DataFrame) -> str:
    path, given = params.external.fitting, params.external.target
    found = [name for name in fitting if heading(name) == heading(given)] if given else []
    if len(found := found if given else list(_others(fitting, world.columns))) == 1:
        return str(found[0])
    problem = (
        f"has no column of numbers called {given}" if given else "does not show which column holds the values"
    )
    raise InputError(
        f"{path} {problem}. Set external.target to one of {', '.join((found or list(fitting))[:30])}."
    )


def _check_rest(path: Path, rest: pd.DataFrame, points: Array) -> None:
    """A further column is another result if it moves with the factors, and otherwise a factor with no scenarios."""
    shocks = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-100)
    x = np.column_stack([np.ones(len(points)), shocks, shocks**2])
    for name, column in rest.items():
        left = column - x @ np.linalg.lstsq(x, column)[0]
        if left.var() / column.var() > 0.95 - 3 * x.shape[1] / len(x):
            raise InputError(
                f"{path} has the column {name}, which does not move in external.scenarios or is missing there. If it "
                "is a risk factor, add it there. In any case, external.factors settles which columns are factors."
            )
    if not rest.columns.empty:
        warn(
            f"{path.name} also has {', '.join(rest)}, which the scenarios lack. As they move with the factors, they "
            "are taken for other results and left out. external.factors settles which columns are factors."
        )


def _check_ranges(path: Path, points: Array, world: pd.DataFrame) -> None:
    for name, column, moves in zip(world, points.T, world.to_numpy().T, strict=True):
        spans = f"from {column.min():.4g} to {column.max():.4g} in {path.name}"
        spans = f"{name} runs {spans}, but from {moves.min():.4g} to {moves.max():.4g} in the scenarios"
        if outside(column[:, None], moves[:, None]).mean() > 0.5:
            raise InputError(f"{spans}, most of which no proxy could reach. Give it one unit in both files.")
        if 0 < np.ptp(moves) < np.ptp(column) / 20:
            warn(f"{spans}. Check that it has one unit in both files.")


def _checkpoints(path: Path | None, product: External, target: str) -> Checkpoints:
    names = [factor.name for factor in product.factors]
    table, errors = np.empty((0, len(names) + 1)), np.empty(0)
    if path:
        frame = read_columns(path, key="external.validation")
        table = _columns(frame, path, [*names, target])
        stated = [name for name in frame if _ERROR.fullmatch(plain(name)) and name not in names]
        errors = np.abs(frame[stated[0]].to_numpy()) if stated else np.zeros(len(table))
    return Checkpoints(product.shocks(table[:, :-1]), table[:, -1], errors, np.full(len(table), GIVEN))
