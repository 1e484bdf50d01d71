"""Columns of text as numbers, however their writer's country spells them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._advice import option

_DIGITS = r"(?:\d+(?:[.,'’_ \u00a0\u202f]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+−]?\d+)?"
_NUMBER = re.compile(rf"\(?[-+−]?{_DIGITS}(?:[ij]|\s*[-+−]\s*{_DIGITS}[ij])?\)?")
_GROUPED = {
    mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (".,", ",.")
}
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|##+)", re.IGNORECASE)
_GAPS = ("", "-", "--", "–", "—", "?", "na", "n/a", "<na>", "nan", "-nan", "null", "none")
_PLAIN = str.maketrans("−dDi", "-eej", "'’_ \u00a0\u202f")


def is_number(cell: str) -> bool:
    """Whether a cell is a real or complex number in any spelling."""
    return _NUMBER.fullmatch(cell) is not None


def is_gap(cell: str) -> bool:
    """Whether a cell says that its value is missing."""
    return cell.lower() in _GAPS or SPREADSHEET_ERROR.fullmatch(cell) is not None


def decimal_mark(columns: Iterable[list[str]], delimiter: str) -> str:
    """The decimal mark that these columns use. ``1,234`` alone does not tell, and is refused."""
    found, doubtful = _marks(columns, delimiter)
    if doubtful and len(found) != 1:
        raise ValueError(
            f"The mark in {doubtful!r} could separate decimals or thousands. Say which is the "
            f"decimal mark, with {option(decimal=',')} or {option(decimal='.')}."
        )
    return "," if "," in found else "."


def proven_mark(columns: Iterable[list[str]], delimiter: str) -> str | None:
    """The decimal mark, if some cell shows it and none contradicts that."""
    found = _marks(columns, delimiter)[0]
    return found.pop() if len(found) == 1 else None


def _marks(columns: Iterable[list[str]], delimiter: str) -> tuple[set[str], str | None]:
    """The marks that must be decimal ones, and a cell whose mark could be either."""
    doubtful = None
    found = set()
    for column in columns:
        marked = [(cell, re.findall("[.,]", cell)) for cell in column if is_number(cell)]
        # Points between thousands come with semicolons, or beside smaller whole numbers.
        may_group = delimiter == ";" or (delimiter != "," and not all(m for _, m in marked))
        for cell, marks in marked:
            if not marks:
                continue
            if not _GROUPED[last := marks[-1]].fullmatch(cell):
                found.add(last)
            elif len(marks) > 1:
                found.add("," if last == "." else ".")
            elif last == "," or may_group:
                doubtful = cell
    return found, doubtful


def parse_column(cells: NDArray[Any], decimal: str) -> NDArray[Any] | int:
    """The column as numbers with NaN in its gaps, or else the index of a cell that is neither."""
    # NumPy would read a mistyped 1_0 as 10.
    if not any((np.strings.find(cells, mark) >= 0).any() for mark in {"_", "."} - {decimal}):
        try:
            return (cells if decimal == "." else np.strings.replace(cells, ",", ".")).astype(float)
        except ValueError:
            pass
    grouping = "," if decimal == "." else "."
    values = np.empty(len(cells), complex)
    for row, cell in enumerate(cells.tolist()):
        if is_gap(cell) or cell.lower().lstrip("+-") == "inf":
            values[row] = np.nan if is_gap(cell) else float(cell)
            continue
        if not is_number(cell):
            return row
        if cell[0] == "(" and cell[-1] == ")" and cell[-2] not in "ij":
            cell = f"-{cell[1:-1]}"  # as spreadsheets write negative numbers
        if _GROUPED[grouping].fullmatch(cell):
            cell = cell.replace(grouping, "")
        try:
            values[row] = complex(cell.replace(",", ".").translate(_PLAIN))
        except ValueError:
            return row
    if np.isnan(values).all():
        return 0
    return values if values.imag.any() else values.real.copy()
