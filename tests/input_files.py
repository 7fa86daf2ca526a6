"""Small files for the tests of the readers."""

import openpyxl
import pytest


@pytest.fixture
def save(tmp_path):
    """Writes lines, or one text, and gives the path."""

    def write(rows, encoding="utf-8", end="\n"):
        rows = rows.split("\n") if isinstance(rows, str) else rows
        (path := tmp_path / "data.csv").write_bytes((end.join(rows) + end).encode(encoding))
        return path

    return write


@pytest.fixture
def book(tmp_path):
    """Writes a workbook of the named sheets. A cell given as a pair is a value and its format."""

    def write(hidden=(), **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for i, row in enumerate(rows, 1):
                for j, cell in enumerate(row, 1):
                    value, shown = cell if isinstance(cell, tuple) else (cell, None)
                    written = sheet.cell(i, j, value)
                    written.number_format = shown or written.number_format
        workbook.save(path := tmp_path / "data.xlsx")
        return path

    return write
