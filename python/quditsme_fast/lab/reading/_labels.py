"""The vector that says which level was prepared."""

import re

import numpy as np
from numpy.typing import NDArray

from ..._typing import IntArray
from ._advice import missing_values, option
from ._contents import Contents
from ._names import LEVEL_WORDS
from ._numbers import is_gap
from ._variable import Variable

NO_LEVEL = -1


def find_labels(contents: Contents, signal: Variable) -> Variable | None:
    """The signal's labels, if a vector has their name, their place and about their length."""
    named = [
        v
        for v in contents.variables
        if v.meaning == "level" and not v.is_axis and v.kind != "c" and v is not signal
    ]
    found = contents.beside(signal, (v for v in named if v.is_unreadable or _may_fit(v, signal)))
    found = [v for v in found if v.size in signal.shape] or found
    found = [v for v in found if re.search("prep|initial", v.name, re.IGNORECASE)] or found
    if len(found) > 1:
        answer = option(prepared=contents.key(found[0]))
        raise contents.ask(f"Which holds the prepared level? Name it, as in {answer}.")
    if found and found[0].is_unreadable:
        raise ValueError(f"{found[0].flaw} To do without it, pass {option(prepared=False)}.")
    return found[0] if found else None


def _may_fit(labels: Variable, signal: Variable) -> bool:
    """Labels that were cut short are kept, so that they are refused and not passed over."""
    long_axes = [axis for axis, size in enumerate(labels.shape) if size > 1]
    if len(long_axes) != 1:
        return False
    dim = labels.dims[long_axes[0]]
    if labels.size in signal.shape or (dim and dim in signal.dims):
        return True
    longest = max(signal.shape)
    return not (dim and all(signal.dims)) and longest / 2 <= labels.size <= 2 * signal.size


def as_levels(variable: Variable, rows: NDArray[np.bool_] | None, drop_missing: bool) -> IntArray:
    """Labels as levels. They may be whole numbers, kets such as ``|1>``, or g, e, f and h."""
    values = variable.as_written()
    entries = np.arange(len(values)) if rows is None else np.flatnonzero(rows)
    if values.dtype.kind in "iuf" and len(entries) and 0 <= values.min() <= values.max() < 1e4:
        whole = values.astype(np.int64)
        if (whole == values).all():  # the usual case, which needs no sorting
            return whole if len(entries) == len(whole) else whole[entries]
    distinct, first, inverse = np.unique(values[entries], return_index=True, return_inverse=True)
    levels = []
    for label, entry in zip(distinct.tolist(), entries[first], strict=True):
        word = str(label).strip("|>⟩ ")
        problem = f"The label {label!r}, in {variable.place(entry)}, is not a level."
        if digits := re.fullmatch(r"(?:state|level)?[ _]?(\d{1,4})(?:[.,]0*(?:e\+?0+)?)?", word):
            levels.append(int(digits[1]))
        elif word in LEVEL_WORDS:
            levels.append(LEVEL_WORDS[word])
        elif not is_gap(word):
            raise ValueError(
                f"{problem} Levels are 0, 1, 2, … or g, e, f, h. If these are no labels, pass "
                f"{option(prepared=False)}."
            )
        elif drop_missing:
            levels.append(NO_LEVEL)
        else:
            raise missing_values(problem)
    return np.array(levels, np.int64)[inverse]
