"""A portfolio of model points, one a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from scrlab.compute import Array
from scrlab.errors import InputError, warn
from scrlab.inputs.cells import Share, is_missing, is_number
from scrlab.inputs.files import Source, first_fit, tables
from scrlab.inputs.records import is_units_row, records
from scrlab.inputs.table import Misfit, Row, Table, listed, spread
from scrlab.inputs.words import PERCENT, SEX, TOTAL, Sex, phrases, plain, says, sex_in

MAX_POLICIES = 100_000


@dataclass(frozen=True)
class _Field:
    kind: Literal["years", "amount", "rate"]
    lowest: float
    highest: float
    synonyms: str  # as `_bare` leaves a heading


_FIELDS = {
    "age": _Field(
        "years", 0, 120,
        "age|current age|attained age|age today|age now|eta|eta attuale|eta raggiunta|alter|edad|edad actual"
        "|age actuel|age atteint|idade|leeftijd",
    ),
    "term": _Field(
        "years", 1, 120,
        "term|policy term|total term|contract term|original term|durata|durata totale|durata contrattuale"
        "|laufzeit|vertragslaufzeit|versicherungsdauer|duree|duree totale|duree contrat|plazo|duracion|looptijd",
    ),
    "fund": _Field(
        "amount", 0, np.inf,
        "fund|fund value|value fund|account value|unit fund|unit value total|fondo|valore fondo|controvalore"
        "|fonds|fondswert|fondsguthaben|guthaben|encours|valeur fonds|epargne|valor fondo|fondswaarde",
    ),
    "elapsed": _Field(
        "years", -1, 120,
        "elapsed|elapsed time|time elapsed|elapsed duration|force|duration force|duration if|since issue"
        "|antidurata|trascorsi|durata trascorsa|abgelaufene|abgelaufene dauer|anciennete|ecoulees|duree ecoulee"
        "|transcurridos|antiguedad",
    ),
    "count": _Field(
        "amount", 0, np.inf,
        "count|policies|policy count|(?:number|no|num|n|nb) (?:policies|contracts)|contracts|polizze"
        "|(?:numero|n|num) (?:polizze|contratti|polizas|contratos)|anzahl|anzahl (?:vertrage|policen)"
        "|(?:nombre|nb) (?:contrats|polices)|polizas",
    ),
    "guarantee": _Field(
        "amount", 0, np.inf,
        "guarantee|guaranteed|guarantee(?:d)? (?:amount|value|capital|benefit|sum)|garanzia|capitale garantito"
        "|importo garantito|garantie|garantiesumme|garantiekapital|(?:capital|montant) garanti|garantia"
        "|(?:capital|importe) garantizado",
    ),
    "guarantee_rate": _Field(
        "rate", -0.05, 0.2,
        "guaranteed? (?:rate|interest|interest rate|return)|minimum (?:guaranteed )?rate"
        "|tasso (?:minimo )?garantito|garantiezins|taux (?:minimum )?garanti|tmg|(?:tipo|interes) garantizado",
    ),
    "premium": _Field(
        "amount", 0, np.inf, "premiums?|regular premium|premio|(?:jahres)?(?:beitrag|pramie)|prime|prima|premie"
    ),
    "equity_weight": _Field(
        "rate", 0, 1,
        "equity|equities|equity (?:weight|share|allocation|ratio|proportion)|(?:share|weight) equit(?:y|ies)"
        "|quota azionaria|peso azionario|aktienquote|aktienanteil|part actions|(?:peso )?renta variable",
    ),
    "fund_fee": _Field(
        "rate", 0, 0.2,
        "(?:fund |management )?fees?|management charge|amc|commission[ei](?: gestione)?|fondsgebuhr"
        "|verwaltungsgebuhr|gebuhr(?:en)?|frais gestion|comision(?: gestion)?",
    ),
    "loading": _Field(
        "rate", 0, 0.99, "(?:premium )?(?:loadings?|load)|caricament[oi]|ausgabeaufschlag|chargements?|recargo"
    ),
    "admin_cost": _Field(
        "rate", 0, 0.2,
        "admin(?:istration|istrative)? costs?|admin|costi amministrativi|verwaltungskosten|couts administratifs"
        "|(?:costes|gastos) administracion",
    ),
    "expense": _Field("amount", 0, np.inf, "(?:fixed )?expenses?|spes[ae]|stuckkosten|depenses|gastos"),
    "lapse_rate": _Field(
        "rate", 0, 1,
        "lapses?|(?:lapse|surrender) rate|tasso riscatt[oi]|storno(?:quote|rate)?|taux rachats?|tasa rescates?",
    ),
}  # fmt: skip
_REQUIRED = ("age", "term", "fund")
_NAMES = {name: re.compile(field.synonyms.replace(" ", " ?")) for name, field in _FIELDS.items()}
_NAMES |= {"sex": SEX, "duration": re.compile("(?:policy )?duration")}
# Words that change no meaning. Any other, such as "months" or "thousands", makes a heading unknown.
_FILLER = phrases(
    "per (?:policy|year|annum)|a year|p a|annual|yearly|annu[ao]|annuel(?:le)?|anual|years?|yrs|anni|jahren?",
    "ans|annees|anos|eur|euros?|usd|gbp|chf|m f|in|en|of|di|del|de|du|des|d|der",
)
_IDENTIFIER = phrases(
    "(?:[a-z]+ )*(?:id|no|nr|number|code)|id .*|policy|(?:numero )?polizza|codice|[a-z]*nummer",
    "(?:model )?point|mp|index|unnamed 0",
)
_LETTERS: dict[str, Sex] = {"m": "male", "h": "male", "u": "male", "f": "female", "w": "female"}


def read_policies(source: Source, key: str = "portfolio") -> pd.DataFrame:
    """The columns that the file has, under their usual names and indexed by line. Rates are decimals."""
    return first_fit(tables(source, key, MAX_POLICIES), table_policies)


def _name(cell: str) -> str | None:
    bare = " ".join(_FILLER.sub(" ", PERCENT.sub(" ", plain(cell))).split())
    name = next((name for name, pattern in _NAMES.items() if pattern.fullmatch(bare)), None)
    return "guarantee_rate" if name == "guarantee" and says(PERCENT, [cell]) else name


def _header(table: Table) -> tuple[Row, set[str]]:
    found = [(row, {name for cell in row.cells[:200] if (name := _name(cell))}) for row in table.rows[:50]]
    return max(found, key=lambda pair: len(pair[1]))


def is_portfolio(table: Table) -> bool:
    """Whether the header is a portfolio's, be it complete or not."""
    names = _header(table)[1]
    return (
        len(names - {"sex"}) >= 2
        and bool(names & {"fund", "term", "duration"})
        and ("age" in names or len(names & {"fund", "term", "duration"}) > 1)
    )


def _columns(table: Table, header: Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for j, cell in enumerate(header.cells):
        if (name := _name(cell)) and columns.setdefault(name, j) != j:
            first = header[columns[name]]
            raise table.error(header, f"{first!r} and {cell!r} both give {name}. Rename or remove one.")
    # To an actuary a duration is the time since issue; to others it is the term.
    if "duration" in columns and not {"term", "elapsed"} <= set(columns):
        if not {"term", "elapsed"} & set(columns) and {"age", "fund"} <= set(columns):
            warn(
                f"{table.name}: {header[columns['duration']]!r} is read as the total term. Call it term to be sure."
            )
        columns["elapsed" if "term" in columns else "term"] = columns["duration"]
    columns.pop("duration", None)
    if absent := [name for name in _REQUIRED if name not in columns]:
        raise Misfit(
            f"{table} has no column {' or '.join(absent)}. Its header must name age (today), term (total, in "
            f"years) and fund (per policy), and line {header.line} has {listed(header.cells)}."
        )
    return {name: columns[name] for name in (*_REQUIRED, "sex", *_FIELDS) if name in columns}


def table_policies(table: Table) -> pd.DataFrame:
    header = _header(table)[0]
    columns = _columns(table, header)
    rows = _without_totals(
        table, records(table, header, [columns[n] for n in _REQUIRED], MAX_POLICIES), columns
    )
    if not rows:
        raise InputError(f"{table} has a header but no policies. Add a row for each model point.")
    below = table.rows[table.rows.index(header) + 1]
    frame = pd.DataFrame(index=pd.Index([row.line for row in rows], name="line"))
    for name, j in columns.items():
        if gap := next((row for row in rows if is_missing(row[j])), None):
            raise table.error(gap, f"{header[j]} has no value. Fill it in, or remove the row.")
        title = f"{header[j]} {below[j]}".strip() if is_units_row(below) else header[j]
        frame[name] = (
            _sexes(table, rows, j) if name == "sex" else _values(table, rows, j, title, _FIELDS[name])
        )
    if "elapsed" in frame and (over := (frame.elapsed >= frame.term).to_numpy()).any():
        raise table.error(
            rows[over.argmax()],
            f"{frame.elapsed.iloc[over.argmax()]} years have elapsed of a term of {frame.term.iloc[over.argmax()]}. "
            "Give the total term, not what is left of it, or remove a policy that has matured.",
        )
    sample = spread(rows)
    unused = [
        cell or f"column {j + 1}"
        for j, cell in enumerate(header.cells)
        if j not in columns.values()
        and not (_IDENTIFIER.fullmatch(plain(cell)) or (j == 0 and not plain(cell)))
        and any(is_number(row[j]) for row in sample)
    ]
    if unused:
        known = ", ".join(name for name in _FIELDS if name not in columns)
        cure = f" If one is meant, call it one of {known}." if known else ""
        warn(f"{table.name}: the numbers under {listed(unused, 30)} are not used.{cure}")
    return frame


def _without_totals(table: Table, rows: list[Row], columns: dict[str, int]) -> list[Row]:
    """Subtotals have a label and no age. A last row with no label is a total if it adds up the funds."""
    age, term, fund = (columns[name] for name in _REQUIRED)
    rows = [row for row in rows if is_number(row[age]) or not says(TOTAL, row.cells)]
    if len(rows) < 2 or not all(is_number(row[fund]) for row in rows):
        return rows

    def adds_up(j: int, weights: Array | float = 1) -> bool:
        values = table.numbers(rows, j)
        return bool(np.isclose(values[-1], np.sum(values[:-1] * weights), rtol=1e-4))

    if is_missing(rows[-1][age]) and is_missing(rows[-1][term]):
        count = columns.get("count")
        if adds_up(fund) or (count is not None and adds_up(fund, table.numbers(rows[:-1], count))):
            return rows[:-1]
    elif len(rows) > 2 and all(
        all(is_number(row[j]) for row in rows) and adds_up(j) for j in (age, term, fund)
    ):
        warn(f"{table.name}: line {rows[-1].line} adds up the lines above it, and is left out as a total.")
        return rows[:-1]
    return rows


def _values(table: Table, rows: Sequence[Row], j: int, title: str, field: _Field) -> np.ndarray:
    values = table.numbers(rows, j, "any" if field.kind == "amount" else "small")
    signed = np.array(["%" in row[j] for row in rows])
    stored = np.array([isinstance(row[j], Share) for row in rows])
    headed = says(PERCENT, [title])

    def refuse(bad: np.ndarray, problem: str) -> None:
        if bad.any():
            more = f" {bad.sum() - 1:,} more row(s) are like it." if bad.sum() > 1 else ""
            row = rows[int(bad.argmax())]
            raise table.error(row, f"{title} is {row[j]}, {problem}.{more}")

    if field.kind != "rate":
        wanted = "in whole years" if field.kind == "years" else "as an amount"
        refuse(signed | stored | headed, f"a percentage. Give it {wanted}")
        limits = f"from {field.lowest:g} to {field.highest:g}" if field.kind == "years" else "0 or more"
        refuse((values < field.lowest) | (values > field.highest), f"but must be {limits}. Correct it")
        if field.kind == "amount":
            return values
        refuse(values != values.round(), "but must be in whole years. Round it")
        return values.astype(np.int64)
    percent = signed | (headed & ~stored)
    if (
        headed
        and not (signed | stored).any()
        and 0 < values.max() <= min(field.highest, 1 if field.highest == 1 else 0.05)
    ):
        warn(
            f"{table.name}: {title!r} is in percent, so its highest value is read as {values.max():g}%. Check it."
        )
    rates = np.where(percent, values / 100, values)
    outside = (rates < field.lowest) | (rates > field.highest)
    limits = f"but must be from {field.lowest:.0%} to {field.highest:.0%}"
    if (bare := outside & ~percent & ~stored & (rates > 0)).any():
        value = values[bare.argmax()]
        refuse(
            bare,
            f"which means {100 * value:g}%, {limits}. Write {value:g}% or {value / 100:g}, or put % in the header",
        )
    refuse(outside, f"{limits}. Correct it")
    return rates


def _sexes(table: Table, rows: Sequence[Row], j: int) -> list[Sex]:
    codes = {plain(row[j]) for row in rows}
    letters = dict(_LETTERS)
    if codes & {"h", "v", "hombre", "homem", "varon"}:  # beside these, M may be mujer or mulher
        del letters["m"]
    if {"u", "d"} <= codes <= {"u", "d"}:  # uomo and donna; alone, U is unknown and D is divers
        letters["d"] = "female"
    else:
        del letters["u"]
    found = {code: letters.get(code) or sex_in([code]) for code in codes}
    if row := next((row for row in rows if found[plain(row[j])] is None), None):
        raise table.bad_cell(
            row, j, "does not say for sure which sex is meant. Write male or female, or M or F."
        )
    return [sex for row in rows if (sex := found[plain(row[j])])]
