"""A schedule of fixed cash flows: a column of times from today, and one of amounts."""

from pathlib import Path

import numpy as np

from scrlab.compute import Array
from scrlab.errors import InputError
from scrlab.inputs.curves import periods_in_a_year
from scrlab.inputs.points import read_columns
from scrlab.inputs.table import listed
from scrlab.inputs.words import MATURITY, heading, phrases, plain

MAX_CASH_FLOWS = 2400  # different times: monthly for 200 years
_TIME = phrases("times?|months?|tempo|anno|mese|zeit|jahr|monat|temps|annee|mois")
_AMOUNT = phrases("amounts?|(?:net )?cash ?flows?|cf|importo|flusso|betrag|zahlung|montant|flux|importe")


def read_cash_flows(
    path: Path, column: str | None = None, sheet: str | None = None, key: str = "cash_flows"
) -> tuple[Array, Array]:
    """Ascending times in years, and the amount due at each. Rows with the same time add up."""
    frame = read_columns(path, sheet=sheet, key=key)
    names = [name for name in frame if not _AMOUNT.search(plain(name))]
    timed = [name for name in names if _TIME.search(plain(name)) or MATURITY.search(plain(name))]
    if len(timed) != 1:
        raise InputError(
            f"{path} needs one column of numbers headed time, years or months, and has {listed(list(frame))}. "
            "Give the time from today to each payment, not its date."
        )
    others = [name for name in frame if name != timed[0]]
    if column is None:
        chosen = [name for name in others if _AMOUNT.fullmatch(plain(name))] or others
    else:
        chosen = [name for name in others if heading(name) == heading(column)]
    if len(chosen) != 1:
        cure = f"Set {key}.column to one of {listed(others)}." if others else "Add one, headed amount."
        raise InputError(
            f"{path} has no single column of amounts{f' called {column!r}' * bool(column)}. {cure}"
        )
    per_year = next(
        (n for word in plain(timed[0]).split() if len(word) > 2 and (n := periods_in_a_year(word))), 1
    )
    years = frame[timed[0]] / per_year
    if len(bad := years.index[~years.between(0, 200)]):
        raise InputError(
            f"{path}, line {bad[0]}: {frame[timed[0]][bad[0]]:g} is not a time of 0 to 200 years. Count from today."
        )
    if len(bad := frame.index[frame[chosen[0]].abs() > 1e15]):
        raise InputError(f"{path}, line {bad[0]}: the amount is beyond 1e15. Use a larger unit of money.")
    due = frame[chosen[0]].groupby(years).sum()
    if len(due) > MAX_CASH_FLOWS:
        raise InputError(
            f"{path} has {len(due):,} different times; the limit is {MAX_CASH_FLOWS:,}. Group by month."
        )
    return np.array(due.index, dtype=float), due.to_numpy(dtype=float)
