"""The sheets of an .xlsx workbook as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from scrlab.errors import InputError
from scrlab.inputs.cells import Share, Stored, Unsaved
from scrlab.inputs.table import Row, Table, listed, option
from scrlab.inputs.text import read_bytes, too_many_rows
from scrlab.inputs.words import heading

MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 25_000_000  # with the empty ones, since one cell far to the right stands for thousands
_LAST_ROW = 1_048_576  # of any sheet


def is_zip(path: Path) -> bool:
    return read_bytes(path, 4) in (b"PK\3\4", b"PK\5\6")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """openpyxl warns of features that hold no data, and a damaged file can make it raise almost anything."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{path} is a damaged workbook or archive ({type(error).__name__}). Download it again, or "
                "open it and save it as CSV."
            ) from None


def _check_archive(path: Path, data: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    names = [member.filename for member in members]
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InputError(f"{path} is an .xlsb or .ods workbook. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" not in names or not any(name.startswith("xl/") for name in names):
        held = listed(names, 5) or "nothing"
        raise InputError(f"{path} is a zip archive that holds {held}. Unpack it, and name the file inside.")
    # zipfile never unpacks more than a member declares.
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. Save the sheet as CSV."
        )


def _open(data: bytes, values: bool) -> Any:
    from openpyxl import load_workbook  # slow to import, and most files are text

    return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float):
        shown = cell.number_format or ""
        # A % in quotes or after a backslash is only printed; a bare one also multiplies by 100.
        share = "%" in shown and "%" in re.sub(r'"[^"]*"|[\\_].', "", shown)
        return (
            (Share if share else Stored)(repr(value).removesuffix(".0"))
            if share or "%" not in shown
            else (f"{value!r}%")
        )
    return value.isoformat()[:10] if isinstance(value, date) else str(value).strip()


def _rows(path: Path, data: bytes, sheet: Any, limit: int) -> tuple[Row, ...]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    found: dict[int, list[str]] = {}
    blanks, size, filled = set(), 0, 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        size += len(cells)
        if size > MAX_CELLS or line > _LAST_ROW:
            raise InputError(
                f"{path} spans more than the limit of {MAX_CELLS:,} cells. Save the sheet as CSV."
            )
        if any(texts := [_text(cell) for cell in cells]):
            found[line] = texts
            if (filled := filled + 1) > limit + 1000:
                raise too_many_rows(path, limit)
        if "" in texts:
            blanks |= {
                (line, j)
                for j, cell in enumerate(cells[:1000])
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
            }
    if blanks and _has_formulas(data, sheet):  # a formula with no stored result reads like an empty cell
        formulas = _open(data, values=False)[sheet.title]
        formulas.reset_dimensions()
        for line, cells in enumerate(formulas.iter_rows(), 1):
            for j, cell in enumerate(cells):
                if cell.data_type == "f" and (line, j) in blanks:
                    text = cell.value if isinstance(cell.value, str) else "="
                    found.setdefault(line, [""] * len(cells))[j] = Unsaved(text)
    return tuple(Row.of(line, found[line]) for line in sorted(found))


def _has_formulas(data: bytes, sheet: Any) -> bool:
    """Whether some formula lacks a value. A search of the XML takes a fraction of a second reading."""
    xml = zipfile.ZipFile(io.BytesIO(data)).read(sheet._worksheet_path)
    return bool(re.search(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)(?!\s*<(?:\w+:)?v>[^<])", xml))


def read_sheets(path: Path, key: str, sheet: str | None, limit: int) -> Iterator[Table]:
    """The sheet of that name, or else each visible sheet in turn that is not empty."""
    data = read_bytes(path)
    with _reading(path):
        _check_archive(path, data)
        sheets = _open(data, values=True).worksheets
    if sheet is None:
        chosen = [s for s in sheets if s.sheet_state == "visible"]
    else:
        chosen = [s for s in sheets if s.title == sheet] or [
            s for s in sheets if heading(s.title) == heading(sheet)
        ]
    cure = f"Set {option(key, 'sheet')} to one of {listed([s.title for s in sheets], 20)}."
    if not chosen:
        raise InputError(f"{path} has no {'visible sheet' if sheet is None else f'sheet {sheet!r}'}. {cure}")
    empty = True
    for each in chosen:
        with _reading(path):
            rows = _rows(path, data, each, limit)
        if rows:
            empty = False
            yield Table(path, key, rows, sheet=each.title)
    if empty:
        raise InputError(
            f"{path}: the sheet {chosen[0].title!r} is empty. {cure if len(sheets) > 1 else ''}".strip()
        )
