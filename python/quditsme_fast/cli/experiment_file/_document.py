"""From a file's bytes to its tables, and checks of their keys."""

import codecs
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ... import _checks
from ._quantities import shown

Table = dict[str, Any]

_MAX_BYTES = 10_000_000
# The parser's time grows as the square of a dotted key's length.
_DEEP_KEY = re.compile(r"^[ \t\[]*(?:[\w\"' -]+\.){50}", re.MULTILINE)
_HINTS = {
    "[“”‘’„]": 'Use straight quotes, as in "2.7 MHz".',
    r"=\s*[-+]?\d+,\d+\s*(#|$)": "Write a decimal point, and no separator of thousands.",
    r"[=\[,]\s*[-+]?[\d.]+\s*[A-Za-zµμ%°]": 'A quantity goes in quotes, as in "2.7 MHz".',
    r"=\s*[A-Za-z]": 'Text goes in quotes, as in "homodyne".',
    r"\d\s*(->|,)\s*\d\)?\s*=": 'A pair of levels goes in quotes, as in "1->0".',
}


def read_text(path: Path) -> str:
    """The text of a file, in any encoding that editors save."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"It cannot be read: {error.strerror}.") from None
    if len(data) > _MAX_BYTES:
        raise ValueError("It is larger than 10 MB, the limit for an experiment file.")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("It is not text. An experiment file is TOML, best saved as UTF-8.")
    return re.sub("\r\n?", "\n", text).replace("\xa0", " ")


def parse_toml(text: str) -> Table:
    """The top table, or an error that shows the line."""
    try:
        if _DEEP_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("It is nested too deeply to be an experiment.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        line = line.strip()[:100]
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        raise ValueError(f"It is not valid TOML: {error}, in {line!r}. {hint}".strip()) from None


def table(
    name: str, value: object, known: Collection[str], required: Collection[str] = ()
) -> Table:
    """A copy of a table that has all of the required keys, and only known ones."""
    if not isinstance(value, dict):
        raise ValueError(
            f"{name} must be a table with keys such as {_some(known)}, not {shown(value)}."
        )
    for key in value:
        if key not in known:
            advice = _checks.suggestion(key, known) or f" It takes {', '.join(known)}."
            raise ValueError(f"{name} has no key {shown(key)}.{advice}")
    if missing := [key for key in required if key not in value]:
        raise ValueError(f"{name} lacks {', '.join(missing)}.")
    return dict(value)


def _some(keys: Collection[str]) -> str:
    return " and ".join(list(keys)[:2])
