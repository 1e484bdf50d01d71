"""Text tables, as instruments, spreadsheets and people save them."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._memory import require_memory
from ._advice import listing
from ._names import meaning, parse_unit, part_of, units_in
from ._numbers import SPREADSHEET_ERROR, decimal_mark, is_number, parse_column
from ._plain_table import plain_columns
from ._variable import Variable

Row = tuple[int, list[str]]  # a line's number, and its cells

_DELIMITERS = "\t;|, "
_COMMENTS = ("#", "%", "!", "//")
# How Keysight's PNA and ENA analysers begin each table of a file.
_CHANNEL = re.compile(r'BEGIN CH\d+_DATA|# Channel \d+"?\s+"?# Trace \d+')
_INSTRUMENT_GAPS = (9.9e37, 9.91e37)  # infinity and "not a number" in the SCPI standard
_HEAD_ROWS = 400
_ROWS_AT_ONCE = 2048
_CHARACTERS_AT_ONCE = 2**16
_MEMORY_PER_BYTE = 12


def read_text(path: Path) -> str:
    """A file's text, in whichever encoding it has."""
    require_memory(
        _MEMORY_PER_BYTE * path.stat().st_size,
        "A text table is read whole, and this one",
        "Save it as HDF5 or npy, which are read in chunks.",
    )
    return _decode(path.read_bytes())


def read_table(text: str, decimal: str | None) -> list[Variable]:
    """The columns of a table. Those without a heading are named ``column 0`` and so on."""
    # The search for a single character is by far the quickest.
    channels = dict.fromkeys(_CHANNEL.findall(text) if "#" in text or "B" in text else ())
    if len(channels) > 1:
        starts = listing(repr(" ".join(start.replace('"', "").split())) for start in channels)
        raise ValueError(
            f"It holds several channels or traces, in tables that begin at {starts}. Save each "
            "table, with its headings, as a file of its own."
        )
    delimiter = _delimiter(text)
    rows = _rows(text, delimiter)
    head = list(itertools.islice(rows, _HEAD_ROWS))
    header, units, start = _preamble(head, delimiter)
    preamble, first_rows = ([cells for _, cells in part] for part in (head[:start], head[start:]))
    width = max(len(header), _usual_width(first_rows))
    units = _units_in_comments([" ".join(cells) for cells in preamble], header) or units
    above = sum(map(len, itertools.islice(_lines(text, ""), head[start][0] - 1)))
    plain = plain_columns(text, above, first_rows, width, delimiter, decimal)
    if plain and not _repeats_a_heading(plain[0], preamble):
        cells, mark = plain
        lines = np.arange(head[start][0], head[start][0] + len(cells[0]))
    else:
        lines, table = _gather(_body(itertools.chain(head[start:], rows), preamble, width))
        spread = table[:: max(1, table.size // 20_000)]
        cells, mark = list(table.T), decimal or decimal_mark(spread.T.tolist(), delimiter)
    columns = []
    for place, own in enumerate(cells):
        name = "".join(header[place : place + 1]) or f"column {place}"
        unit = "".join(units[place : place + 1]).strip("()[]")
        details: dict[str, Any] = {"units": unit, "lines": lines}
        values = own if own.dtype == float else parse_column(own, mark)
        if isinstance(values, int):
            details["flaw"] = (
                f"Line {lines[values]} has {own[values]!r} for {name!r}, not a number."
            )
            values = own
        elif values is not own:
            values[np.isin(np.abs(values), _INSTRUMENT_GAPS)] = np.nan
            if (own[np.isnan(values)] != "nan").any():
                details["cells"] = own
        if name == "column 0" and (header or _counts(values)):
            details["aliases"] = ("index",)
        columns.append(Variable.of(name, values, **details))
    return columns


def _repeats_a_heading(columns: list[NDArray[Any]], preamble: list[list[str]]) -> bool:
    """Whether a row may be a line from above the table again, as in files that were joined."""
    for cells in (cells for cells in preamble if len(cells) <= len(columns)):
        pairs = [(c, cell) for c, cell in zip(columns, cells, strict=False) if c.dtype == float]
        with contextlib.suppress(ValueError):
            same = [column == float(cell.replace(",", ".")) for column, cell in pairs]
            if same and np.all(same, axis=0).any():
                return True
    return False


def _units_in_comments(preamble: list[str], header: list[str]) -> list[str]:
    """Keysight's FieldFox writes ``! FREQ UNIT Hz`` and ``! DATA UNIT dB`` above its table."""
    stated = dict(re.findall(r"^! ?(FREQ|DATA) UNIT (\S+)$", "\n".join(preamble), re.MULTILINE))
    parts = [part_of(heading, None) for heading in header[1:]]
    data = ["" if part and part.role != "magnitude" else stated.get("DATA", "") for part in parts]
    return [stated.get("FREQ", ""), *data] if stated else []


def _counts(values: NDArray[Any]) -> bool:
    """Whether a first column with no heading numbers the rows, and is not I."""
    if values.dtype.kind != "f" or not np.isfinite(values).all() or (values % 1).any():
        return False
    return bool(values.min() in (0, 1) or (np.diff(values) == 1).all())


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" not in text:  # far quicker than counting
        return text
    if text.count("\0") > len(text) / 1000 + 1 or "\0" in text[:8]:
        raise ValueError("It is none of npy, npz, HDF5, netCDF, MATLAB or a text table.")
    return text.replace("\0", "\ufffd")


def _lines(text: str, newline: str | None) -> Iterator[str]:
    """As a file with this ``newline`` would give them. Only what is asked for is copied."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHARACTERS_AT_ONCE) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline)
        start = end


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, without the empty cells at their ends."""
    source: Iterable[str] = _lines(text, None)
    if delimiter == " ":
        source = (line.replace("\t", " ").strip() for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"Line {reader.line_num} cannot be read: {error}.") from None


def _is_comment(cells: list[str]) -> bool:
    is_data = len(cells) > 1 and SPREADSHEET_ERROR.fullmatch(cells[0])
    return cells[0].startswith(_COMMENTS) and not is_data


def _usual_width(rows: Iterable[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _delimiter(text: str) -> str:
    """The delimiter that makes numbers of the largest share of the cells."""
    head = "\n".join(text[:1_000_000].splitlines()[:_HEAD_ROWS])

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = [cells for _, cells in _rows(head, delimiter) if any(map(is_number, cells))]
        if not rows:
            return False, 0.0
        numeric = sum(len(cell) + 1 for cells in rows for cell in cells if is_number(cell))
        # Spaces also split cells that hold words, so they must win clearly.
        return _usual_width(rows) > 1, numeric * (0.8 if delimiter == " " else 1)

    return max(_DELIMITERS, key=merit)


def _preamble(head: list[Row], delimiter: str) -> tuple[list[str], list[str], int]:
    """The headings, the units, and the index of the first row of data."""
    rows = [cells for _, cells in head]
    counts = [0 if _is_comment(cells) else sum(map(is_number, cells)) for cells in rows]
    if not any(counts):
        raise ValueError("It holds no rows of numbers.")
    usual = Counter(filter(None, counts[::-1])).most_common(1)[0][0]
    start = next(place for place, count in enumerate(counts) if count >= usual)
    width = _usual_width(rows[start:])
    worded = {place: _uncommented(rows[place]) for place in range(start) if not counts[place]}
    # A title above proper headings must not be cut into better ones.
    if delimiter == " " or all(len(cells) <= 1 for cells in worded.values()):
        worded = {place: _as_headings(cells, width) for place, cells in worded.items()}

    def merit(place: int) -> tuple[int, int]:
        cells = [cell for cell in worded[place] if cell]
        return sum(bool(meaning(cell) or _is_half(cell)) for cell in cells), len(cells)

    wide = [place for place, cells in worded.items() if len(cells) >= min(width, 2)]
    best = max(wide, key=merit, default=-1)
    # A first row with a flaw is still data, and must not be passed over as a title.
    while start - 1 > best and counts[start - 1] and (best >= 0 or len(rows[start - 1]) == width):
        start -= 1
    if best < 0:
        # pandas heads columns that have no names with their numbers.
        first = [cell for cell in rows[start] if cell]
        is_numbered = len(first) > 1 and first == [str(place) for place in range(len(first))]
        has_fractions = any(
            not cell.lstrip("-").isdigit() for row in rows[start + 1 :] for cell in row
        )
        return [], [], start + (is_numbered and has_fractions)
    if len(worded[best]) < width - 1:
        raise ValueError(
            f"Line {head[best][0]} has {len(worded[best])} headings, but the rows have {width} "
            "cells. Check the delimiter, and quote numbers that hold a comma."
        )
    units = worded.get(best + 1, [])
    is_remark = len(units) == 1 < width and not parse_unit(units[0].strip("()[]"))
    return worded[best], [] if is_remark else units, start


def _is_half(heading: str) -> bool:
    """Whether a heading names half of a signal. A bare ``dB`` belongs to the row of units."""
    return not parse_unit(heading) and bool(part_of(heading, parse_unit(units_in(heading))))


def _uncommented(cells: list[str]) -> list[str]:
    """``numpy.savetxt`` writes its header as a comment."""
    first = re.sub(r"^[#%!/]+\s*", "", cells[0])
    return [first, *cells[1:]] if first or not cells[0] else cells[1:]


def _as_headings(cells: list[str], width: int) -> list[str]:
    """Headings that were typed with another delimiter than the rows have."""
    if len(cells) == width:
        return [cell.rstrip(",;") for cell in cells]
    line = " ".join(cells)
    # A space parts two headings, but not a heading from its unit.
    for between in (r"\s*[,;\t]\s*", " - ", r"\s+(?![(\[])", r"(?<!/)\s+(?![(\[/]|[kMG]?Hz\b)"):
        if len(headings := re.split(between, line)) == width:
            return headings
    return cells


def _body(rows: Iterable[Row], preamble: list[list[str]], width: int) -> Iterator[Row]:
    """The rows of data, all of one width, without comments, repeated headings or closing notes."""
    note = None
    for line, cells in rows:
        if _is_comment(cells) or cells in preamble:
            continue
        if len(cells) != width:
            if not any(map(is_number, cells)):
                note = note or (line, cells[0])
                continue
            if len(cells) > width:
                raise ValueError(f"Line {line} has {len(cells)} cells, but the table has {width}.")
            cells += [""] * (width - len(cells))
        if note:
            raise ValueError(
                f"Line {note[0]}, {note[1]!r}, interrupts the table. Keep one table in a file, and "
                "start comments with #."
            )
        yield line, cells


def _gather(rows: Iterator[Row]) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """The lines' numbers and the cells. Packing them in batches keeps the time linear."""
    lines, cells = [], []
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        lines.append(np.array([line for line, _ in batch]))
        cells.append(np.array([row for _, row in batch], np.dtypes.StringDType()))
    return np.concatenate(lines), np.concatenate(cells)
