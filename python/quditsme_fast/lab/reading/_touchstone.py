"""Touchstone files of versions 1 and 2, as a column of frequencies and two for each S-parameter."""

import dataclasses
import io
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._advice import option
from ._quadratures import Form
from ._variable import Variable

Line = tuple[int, list[float]]  # a line's number, and its numbers

_SUFFIX = re.compile(r"\.[syzgh](\d+)p", re.IGNORECASE)
_OPTION = r"[kmg]?hz|[syzgh]|db|ma|ri|r[\d\s.,ej()+-]*"
_HALVES = {"db": ("dB", "deg"), "ma": ("linear", "deg"), "ri": ("real", "imag")}
_NUMBERS_OF_NOISE = 5


@dataclasses.dataclass
class _Header:
    """The option line, with the format's defaults, and version 2's keywords."""

    units: str = "ghz"
    parameter: str = "s"
    form: str = "ma"
    resistance: str = "50"
    keywords: dict[str, str] = dataclasses.field(default_factory=dict)


def is_touchstone(text: str, suffix: str) -> bool:
    """Whether the file's name says so, or else its first line that is not a comment."""
    first = next(_statements(text[:100_000]), (0, ""))[1]
    is_option_line = re.fullmatch(r"#\s*[kmg]?hz\s+[syzgh]\s+(db|ma|ri)(\s+r\s.*)?", first)
    return bool(_SUFFIX.fullmatch(suffix) or is_option_line or first.startswith("[version]"))


def read_touchstone(text: str, suffix: str, decimal: str | None) -> list[Variable]:
    """The columns, in the file's order. Y- and Z-parameters become S-parameters."""
    header, lines = _parse(text, decimal)
    keywords = header.keywords
    if header.parameter in "gh" or "mixed-mode order" in keywords:
        kind = "mixed-mode" if header.parameter not in "gh" else header.parameter.upper()
        raise ValueError(f"It holds {kind} parameters. Export single-ended S-parameters.")
    ports = _ports(keywords, suffix, lines)
    entries = _entries(keywords, ports)
    numbers, table = _records(lines, 1 + 2 * len(entries), not keywords)
    if (count := keywords.get("number of frequencies")) and count != str(len(table)):
        raise ValueError(f"It has {len(table):,} frequencies, but says that it has {count}.")
    pairs = {entry: table[:, 1 + 2 * k : 3 + 2 * k] for k, entry in enumerate(entries)}
    pairs |= {(j, i): pair for (i, j), pair in pairs.items() if (j, i) not in pairs}
    form = header.form
    if header.parameter != "s":
        pairs, form = _as_scattering(pairs, header, ports), "ri"
    details: dict[str, Any] = {"dims": ("frequency",), "lines": numbers}
    units = header.units.upper().replace("HZ", "Hz").replace("K", "k")
    columns = [Variable.of("frequency", table[:, 0], units=units, **details)]
    for (i, j), pair in pairs.items():
        name = f"S{i + 1}{j + 1}" if ports < 10 else f"S{i + 1}x{j + 1}"
        for half, values in zip(_HALVES[form], pair.T, strict=True):
            columns.append(Variable.of(f"{name} ({half})", values, **details))
    return columns


def _statements(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if statement := line.partition("!")[0].strip().lower():
            yield number, statement


def _parse(text: str, decimal: str | None) -> tuple[_Header, list[Line]]:
    header, lines = _Header(), []
    section, options = "network data", None
    for number, statement in _statements(text):
        statement = statement.replace(",", ".") if decimal == "," else statement
        if keyword := re.fullmatch(r"\[(.*?)\]\s*(.*)", statement):
            if section != "begin information" or keyword[1] == "end information":
                section = keyword[1].replace("_", " ")
                header.keywords[section] = keyword[2]
        elif statement.startswith("#"):
            if options is None:  # The format ignores any later option line.
                options = statement[1:]
                _set_options(header, options, number)
        elif section == "reference":
            header.keywords[section] += f" {statement}"
        elif section not in ("begin information", "noise data", "end"):
            lines.append((number, _numbers(statement, number)))
    if options is None:
        raise ValueError("It lacks Touchstone's option line. Add one, such as: # Hz S RI R 50")
    if not lines:
        raise ValueError("It holds no rows of numbers.")
    return header, lines


def _set_options(header: _Header, options: str, number: int) -> None:
    for word in re.split(r"\s+(?=[a-z])", options.strip()) if options.strip() else ():
        if not re.fullmatch(_OPTION, word):
            raise ValueError(f"Line {number} has {word!r}, which is no option of Touchstone.")
        if word.endswith("hz"):
            header.units = word
        elif word in _HALVES:
            header.form = word
        elif word.startswith("r"):
            header.resistance = word[1:] or header.resistance
        else:
            header.parameter = word


def _numbers(statement: str, number: int) -> list[float]:
    try:
        return [float(word) for word in statement.split()]
    except ValueError:
        problem = f"Line {number}, {statement[:60]!r}, is not numbers parted by spaces."
        if re.fullmatch(r"([-+]?\d+(,\d+)?(e[-+]?\d+)?\s+)+", f"{statement} "):
            problem += f" For decimal commas, pass {option(decimal=',')}."
        raise ValueError(problem) from None


def _ports(keywords: dict[str, str], suffix: str, lines: list[Line]) -> int:
    named = _SUFFIX.fullmatch(suffix)
    if stated := keywords.get("number of ports") or (named and named[1]):
        if not re.fullmatch(r"[1-9]\d{0,2}", stated):
            raise ValueError(f"Its number of ports, {stated}, is not from 1 to 999.")
        return int(stated)
    # Only a line that starts with a frequency has an odd count of numbers.
    wrapped = itertools.takewhile(lambda line: len(line[1]) % 2 == 0, lines[1:])
    return max(1, math.isqrt((len(lines[0][1]) + sum(len(line) for _, line in wrapped)) // 2))


def _entries(keywords: dict[str, str], ports: int) -> list[tuple[int, int]]:
    """The row and column of each pair of numbers. Two ports alone go column by column."""
    entries = list(itertools.product(range(ports), range(ports)))
    shape = keywords.get("matrix format", "full")
    order = keywords.get("two-port data order", "21_12")
    if shape not in ("full", "lower", "upper") or order not in ("21_12", "12_21"):
        raise ValueError(f"Its matrix format, {shape}, or its data order, {order}, is unknown.")
    if shape != "full":
        return [(i, j) for i, j in entries if (j <= i if shape == "lower" else j >= i)]
    return [(j, i) for i, j in entries] if ports == 2 and order == "21_12" else entries


def _records(
    lines: list[Line], width: int, is_first_version: bool
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Each frequency's first line, and its numbers, over however many lines they run."""
    starts: list[int] = []
    records: list[list[float]] = []
    for place, (number, values) in enumerate(lines):
        if records and len(records[-1]) < width:
            records[-1] += values
        # In version 1, noise data follow with no keyword, and start again at a lower frequency.
        elif (is_first_version and records and values[0] <= records[-1][0]) and all(
            len(rest) == _NUMBERS_OF_NOISE for _, rest in itertools.islice(lines, place, None)
        ):
            break
        else:
            starts.append(number)
            records.append(values)
        # Version 1 never parts a pair, so this catches three lines of one port taken for two ports.
        if len(records[-1]) > width or (is_first_version and len(records[-1]) % 2 == 0):
            break
    if len(records[-1]) != width:
        raise ValueError(
            f"The frequency in line {starts[-1]} does not have the {width - 1} numbers that its "
            "ports need. The file is cut short, or its name gives the wrong number of ports."
        )
    return np.array(starts), np.array(records)


def _as_scattering(
    pairs: dict[tuple[int, int], NDArray[Any]], header: _Header, ports: int
) -> dict[tuple[int, int], NDArray[Any]]:
    matrix = np.empty((len(pairs[0, 0]), ports, ports), complex)
    polar = Form(is_polar=True, in_decibels=header.form == "db", factors=(1, math.pi / 180))
    form = Form() if header.form == "ri" else polar
    for (i, j), pair in pairs.items():
        matrix[:, i, j] = form.combine(list(pair.T))
    sign = 1 if header.parameter == "z" else -1
    if "version" in header.keywords:  # Version 1 alone stores them relative to the reference.
        ohms = np.array((header.keywords.get("reference") or header.resistance).split(), float)
        if len(ohms) not in (1, ports) or not (ohms > 0).all():
            raise ValueError(f"Its reference resistances, {ohms}, do not fit {ports} ports.")
        matrix /= np.sqrt(np.outer(ohms, ohms)) ** sign
    one = np.eye(ports)
    scattering = sign * np.linalg.solve(matrix + one, matrix - one)
    return {(i, j): np.c_[scattering[:, i, j].real, scattering[:, i, j].imag] for i, j in pairs}
