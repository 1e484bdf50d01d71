"""The rows of a long table that has nothing unusual in it, through pandas' parser."""

import io
import string
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._numbers import is_number, proven_mark

# A shorter table is read sooner than pandas is imported.
LEAST_CHARACTERS = 2**18
# Without quotes or the marks of comments, each line is one row and each delimiter ends a cell.
_PLAIN = string.ascii_letters + string.digits + "+-_:|> \r\n"
_ROWS_TO_JUDGE = 50
# Instruments write larger numbers for gaps.
_LARGEST = 1e37


class _PlainText(io.TextIOBase):
    """A text from ``start`` on, in pieces, since fresh memory for a copy of it all is slow."""

    def __init__(self, text: str, start: int, allowed: str) -> None:
        self._text, self._place, self._end = text, start, len(text)
        self._allowed = allowed.encode()
        if text.endswith(("\n\n", "\n\r\n")):
            while text[self._end - 1] in string.whitespace:
                self._end -= 1

    def read(self, size: int | None = -1, /) -> str:
        end = self._end if size is None or size < 0 else min(self._end, self._place + size)
        piece, self._place = self._text[self._place : end], end
        if piece.encode(errors="replace").translate(None, self._allowed):
            raise ValueError("The table is not plain.")
        return piece


def plain_columns(
    text: str, start: int, head: list[list[str]], width: int, delimiter: str, decimal: str | None
) -> tuple[list[NDArray[Any]], str] | None:
    """Each column as finite numbers or as text, and the decimal mark. ``None`` leaves the table to
    the careful reader, which also explains what is wrong with it.

    Args:
        start: Where in the text the first row of data is.
        head: The cells of the first rows.
    """
    head = head[:_ROWS_TO_JUDGE]
    if len(text) - start < LEAST_CHARACTERS or any(len(cells) != width for cells in head):
        return None
    examples = [list(column) for column in zip(*head, strict=True)]
    mark = decimal or ("." if delimiter == "," else proven_mark(examples, delimiter))
    kinds = {k: float if all(map(is_number, cells)) else object for k, cells in enumerate(examples)}
    blank = "\t" * (delimiter == " ")
    if mark in (None, delimiter) or float not in kinds.values():
        return None
    import pandas

    # From version 3.1 on, it always rounds as Python does, and warns of this option.
    is_exact = tuple(map(int, pandas.__version__.split(".")[:2])) >= (3, 1)
    try:
        frame = pandas.read_csv(
            _PlainText(text, start, f"{_PLAIN}{delimiter}{mark}{blank}"),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype=kinds,
            decimal=mark,
            na_filter=False,
            skip_blank_lines=False,
            **({} if is_exact else {"float_precision": "round_trip"}),
        )
    except ValueError:
        return None
    columns = [
        frame[k].to_numpy(float)
        if kind is float
        else np.strings.strip(frame[k].to_numpy().astype(np.dtypes.StringDType()))
        for k, kind in kinds.items()
    ]
    numbers = (column for column in columns if column.dtype == float)
    if frame.shape[1] != width or not all(max(c.max(), -c.min()) < _LARGEST for c in numbers):
        return None
    for column in columns:
        column.flags.writeable = True  # pandas guards its frame, which nothing else uses
    return columns, str(mark)
