"""Which of a source's variables hold the signal."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._advice import option
from ._contents import Contents, Name
from ._names import level_named, words_of
from ._quadratures import likely_polar
from ._variable import Variable

# One variable, or two: I and Q, or magnitude and phase.
SignalName = Name | Sequence[Name]
Signal = list[Variable]

_PAIRS = (("i", "q"), ("magnitude", "phase"))
_MOST_COLUMNS = 12
_FIRST_FEW = 1000


def find_signal(
    contents: Contents, name: SignalName | None, taken: Sequence[Variable], inner: str
) -> Signal:
    """The signal's one variable or two. ``inner`` is the role of the axis within a row."""
    if name is None:
        parts = _only_signal(contents, taken, inner)
    else:
        names: Any = name if isinstance(name, list | tuple) else [name]
        if len(names) not in (1, 2):
            raise ValueError(f"iq={name!r} must name one variable, or two: I and then Q.")
        parts = _pair_named(contents, names[0]) if len(names) == 1 else []
        parts = parts or [contents.named(each) for each in names]
    first, last = parts[0].numeric(), parts[-1].numeric()
    if first.dims != last.dims and set(first.dims) == set(last.dims):
        raise ValueError(f"{first} and {last} have their axes in different orders. Transpose one.")
    if len(parts) == 2 and (first.shape != last.shape or "c" in (first.kind, last.kind)):
        raise ValueError(f"{first} and {last} are not I and Q: real, and of one shape.")
    if not first.size:
        raise ValueError(f"{first} is empty.")
    return parts


def s_parameter(variable: Variable) -> str | None:
    """The S-parameter that a variable's names mention, such as ``s21``."""
    words = words_of(" ".join([*variable.aliases, variable.name]))
    return next((word for word in words if re.fullmatch(r"s\d\d", word)), None)


def _of_one_trace(halves: Signal) -> bool:
    return len({s_parameter(half) for half in halves} - {None}) <= 1


def _pairs(variables: Sequence[Variable]) -> list[Signal]:
    """The halves that belong together by their names. I and Q stand in for magnitude and phase."""
    stems: dict[tuple[str, ...], list[Variable]] = {}
    for v in variables:
        if v.part:
            stems.setdefault(v.part.stem, []).append(v)
    found = []
    for halves in stems.values():
        for roles in _PAIRS:
            a, b = ([v for v in halves if v.part and v.part.role == role] for role in roles)
            pairs = [[x, y] for x in a for y in b if x.shape == y.shape]
            if len(pairs) > 1:  # Beside I and Q, i may count the rows and q the qubits.
                pairs = [[x, y] for x, y in pairs if (x.name, y.name) == ("I", "Q")]
            if pairs:
                found += pairs
                break
    return found


def _pair_named(contents: Contents, name: Name) -> Signal:
    """The two halves that a name such as ``S21`` stands for."""
    if not isinstance(name, str) or len(contents.all_named(name)) == 1:
        return []
    words = set(words_of(name))
    pairs = _pairs(contents.variables)
    found = [pair for pair in pairs if pair[0].part and words and words <= set(pair[0].part.stem)]
    return found[0] if len(found) == 1 else []


def _only_signal(contents: Contents, taken: Sequence[Variable], inner: str) -> Signal:
    free = [v for v in contents.variables if v not in taken and not (v.is_axis or v.is_setting)]
    free = [v for v in free if v.size > 1 or v.flaw or v.lines is not None]
    i, q = ([v for v in free if v.meaning == role] for role in "iq")
    if len(i) == len(q) == 1 and _of_one_trace(i + q):
        return i + q
    pairs = _pairs(free)
    paired = [v for pair in pairs for v in pair]
    arrays = [
        v
        for v in free
        if v.is_numeric or v.meaning in ("i", "q", "iq") or v in paired
        # A vector named "shot" counts the shots, but an array named "shots" holds them.
        if v.meaning not in ("shot", "sample", "frequency", "level")
        or (len(v.shape) > 1 and not (v.meaning == inner and v.size in v.shape))
        or v.kind == "c"
        or v in paired
        or len(free) == 1
        or (v.meaning == "shot" and v.kind == "f" and _has_fractions(v))
    ]
    called_iq = [v for v in arrays if v.meaning == "iq"]
    if len(called_iq) == 1 and all(len(v.shape) <= len(called_iq[0].shape) for v in arrays):
        return called_iq
    # A column of text may be a quadrature with a mistyped cell.
    is_doubtful = any(v.flaw and not (v.meaning or v.is_unreadable) for v in free)
    singles = [v for v in arrays if v not in paired]
    signals = [*pairs, *([v] for v in singles)]
    if len(signals) == 1 and (pairs or not is_doubtful):
        return signals[0]
    roles = tuple(sorted(v.part.role if v.part else "" for v in singles))
    if not pairs and roles == _PAIRS[1] and _of_one_trace(singles):
        return singles
    names = [s_parameter(signal[0]) for signal in signals]
    if names.count("s21") == 1 and set(names) <= {"s11", "s12", "s21", "s22"}:
        return signals[names.index("s21")]
    raise _question(contents, pairs, singles or [v for v in free if v.is_numeric], inner)


def _question(
    contents: Contents, pairs: list[Signal], singles: list[Variable], inner: str
) -> ValueError:
    text = "Which holds the signal?"
    columns = contents.variables
    is_wide = len(columns) > _MOST_COLUMNS and all(v.is_numeric for v in columns)
    if is_wide and contents.is_table and not pairs and inner != "frequency":
        shots = "shot, level" if columns[0].size > len(columns) else "level, shot"
        answer = option(axes=shots if inner == "tone" else "shot, sample")
        return contents.ask(f"{text} If the whole table does, name its axes, as in {answer}.")
    signals = _likely_signals(pairs, singles)
    if not signals:
        flaws = (v.flaw for v in columns if v.flaw)
        return contents.ask(" ".join(["It has no array of numbers for a signal.", *flaws][:3]))
    # HDF5 lists its names by the alphabet, which would put e before g.
    signals.sort(key=lambda signal: level_named(signal[0].name) or 0)
    keys = [tuple(map(contents.key, signal)) for signal in signals]
    names = [key if len(key) == 2 else key[0] for key in keys]
    text += f" Name it, as in {option(iq=names[0])}"
    if len(signals[0]) == 2 and not any(half.part for half in signals[0]):
        polar = option(iq=names[0], polar=likely_polar(signals[0]))
        text += f" for I and Q, or {polar} for magnitude and phase"
    forms = [[(v.shape, v.kind) for v in signal] for signal in signals]
    alike = [name for name, form in zip(names, forms, strict=True) if form == forms[0]]
    if 1 < len(alike) <= _MOST_COLUMNS:
        text += f"; or name one for each level, as in {option(levels=alike)}"
    return contents.ask(f"{text}.")


def _likely_signals(pairs: list[Signal], singles: list[Variable]) -> list[Signal]:
    """Signals to suggest, the likeliest first."""
    if pairs:
        return sorted(pairs, key=lambda pair: s_parameter(pair[0]) != "s21")
    measured = [v for v in singles if not _looks_like_a_setting(v)] or singles
    largest = max((v.size for v in measured), default=0)
    arrays = [v for v in measured if v.size == largest]
    arrays = [v for v in arrays if v.kind == "c"] or arrays
    are_halves = all(v.kind != "c" and v.shape == arrays[0].shape for v in arrays)
    are_halves &= len({level_named(v.name) for v in arrays}) == 1
    if len(arrays) < 2 or not are_halves or 2 in arrays[0].shape[1:] or arrays[0].part:
        return [[v] for v in arrays]
    return [arrays[k : k + 2] for k in range(0, len(arrays) - 1, 2)]


def _has_fractions(vector: Variable) -> bool:
    values = vector.read((slice(_FIRST_FEW),))
    return bool((values[np.isfinite(values)] % 1).any())


def _looks_like_a_setting(variable: Variable) -> bool:
    """Whether a vector starts as a sweep or as labels do, and not as measured values."""
    if len(variable.shape) != 1 or variable.kind not in "iuf":
        return False
    values = variable.read((slice(_FIRST_FEW),)).astype(float)
    with np.errstate(invalid="ignore"):
        return bool((np.diff(values) >= 0).mean() > 0.9 or np.isin(values, range(8)).all())
