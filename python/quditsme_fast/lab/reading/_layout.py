"""A file's signal as rows, one for each shot, whatever its layout."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._memory import require_memory
from ..._typing import IntArray, SignalArray
from ._advice import option
from ._axes import AxisClues, own_names
from ._contents import Contents, Name
from ._folding import folded_lengths, parse_axes, spell_axes, unfolded
from ._labels import as_levels, find_labels
from ._names import meaning
from ._quadratures import Form, find_form, halves_along
from ._selection import axis_named, pick_entries, pick_rows, require_one_setting
from ._signals import Signal, SignalName, find_signal
from ._sources import open_source
from ._variable import Variable


class Options(TypedDict, total=False):
    """The keywords that all readers share. ``read_shots`` describes them."""

    iq: SignalName | None
    prepared: Name | Literal[False] | None
    levels: Sequence[SignalName] | None
    axes: str | Sequence[str] | None
    select: Mapping[str, int] | None
    where: Mapping[str, object] | None
    decimal: str | None
    polar: str | None
    units: Mapping[Name, str] | None
    drop_missing: bool


@dataclasses.dataclass(frozen=True)
class Block:
    """Rows that lie together in the file: one level's, or all of them.

    Attributes:
        parts: The signal's variable, or its two halves.
        roles: The axis that has each role.
        fixed: The index along every other axis.
        form: How the halves make the signal.
    """

    parts: Sequence[Variable]
    roles: Mapping[str, int]
    fixed: Mapping[int, int]
    form: Form

    def size(self, role: str) -> int:
        """The length of a role's axis, which is 1 if there is none."""
        return self.parts[0].shape[self.roles[role]] if role in self.roles else 1

    def read(self, start: int, stop: int) -> SignalArray:
        """Some rows, as ``[shot, sample or frequency or tone]``."""
        axes = range(len(self.parts[0].shape))
        index = tuple(
            slice(start, stop)
            if axis == self.roles.get("shot")
            else self.fixed.get(axis, slice(None))
            for axis in axes
        )
        kept = [axis for axis in axes if axis not in self.fixed]
        order = sorted(self.roles, key=lambda role: (role != "iq", role != "shot"))
        arrays = [
            part.read(index).transpose([kept.index(self.roles[role]) for role in order])
            for part in self.parts
        ]
        halves = list(arrays[0]) if "iq" in self.roles else arrays
        return self.form.combine(halves).reshape(stop - start, -1)

    @property
    def is_complex(self) -> bool:
        """Whether it has both quadratures."""
        return len(self.parts) == 2 or "iq" in self.roles or self.parts[0].kind == "c"


class Layout:
    """Where a source keeps its rows.

    Attributes:
        contents: All that the source holds.
        inner: The role of the axis within a row.
        along: The times or frequencies of the first level's signal, if the source has them.
        labels: The variable with the prepared levels, if there is one.
        blocks: Its rows, in order.
        rows: Which of all the blocks' rows were asked for.
        prepared: The level of each of those, if the source tells.
        selected: The values that ``select`` and ``where`` picked along axes.
        is_flat: Whether each row is one number, as in a table.
        where: The option of that name.
        drop_missing: The option of that name.
    """

    def __init__(
        self, source: object, inner: str, options: Options, along: Name | Variable | None = None
    ) -> None:
        """``along`` is the coordinate of the inner axis, or names it."""
        for key in options.keys() - Options.__annotations__.keys():
            hint = _checks.suggestion(key, Options.__annotations__)
            raise TypeError(f"{key!r} is not an option of the readers.{hint}")
        self.inner, self._polar = inner, options.get("polar")
        self._axes = parse_axes(options.get("axes"))
        self._select, self.where, units = (
            _checks.instance(key, options.get(key) or {}, dict)
            for key in ("select", "where", "units")
        )
        self.drop_missing = _checks.instance(
            "drop_missing", options.get("drop_missing", False), bool
        )
        iq, levels, prepared = options.get("iq"), options.get("levels"), options.get("prepared")
        if levels is not None and (
            iq is not None or not isinstance(levels, list | tuple) or not levels
        ):
            raise ValueError(
                "levels must be a list with each level's signal, given in place of iq."
            )
        names = [iq] if levels is None else list(levels)

        self.contents = contents = Contents(open_source(source, options.get("decimal")))
        if any(isinstance(name, int) for name in np.array(names[0], object).flat):
            contents.split_into_columns()
        elif names == [None] and len(self._axes) == 2:
            contents.join_columns()
        contents.give_units(units)
        self._seeks_labels = prepared is None and not levels
        self.labels = None
        if prepared is not None and prepared is not False and not levels:
            if sum(size > 1 for size in contents.named(prepared).shape) > 1:
                contents.merge_axes(contents.named(prepared).shape)
            self.labels = contents.named(prepared)
        self._ignores_labels = prepared is False
        self._given_along = contents.named(along) if isinstance(along, Name) else along
        taken = [v for v in (self.labels, self._given_along) if v]
        signals = [find_signal(contents, name, taken, inner) for name in names]
        if signals[0][0].is_hidden:
            contents.reveal_hidden()
        if self._seeks_labels:
            self.labels = find_labels(contents, signals[0][0])
        self._explained = [v for signal in signals for v in signal]

        self.blocks: list[Block] = []
        self.selected: dict[str, Any] = {}
        self.along: Variable | None = None
        found = [self._add(signal, j if levels else None) for j, signal in enumerate(signals)]
        self.rows = np.concatenate([rows for rows, _ in found])
        labelled = [labels for _, labels in found if labels is not None]
        self.prepared = np.concatenate(labelled) if labelled else None
        if len({(block.size(inner), block.is_complex) for block in self.blocks}) > 1:
            raise ValueError(f"The levels differ in their {inner} axis, or in being complex.")

    def column(self, role: str, signal: Variable) -> Variable | None:
        """The one array whose name says that it holds the signal's times, frequencies or shots."""
        found = [
            v
            for v in self.contents.variables
            if v.meaning == role and v.size > 1 and v.kind != "c" and v not in self._explained
            if not (role == "shot" and v.is_axis)
            if len(v.shape) == 1 or v.shape == signal.shape
        ]
        found = self.contents.beside(signal, [v for v in found if v.size in signal.shape] or found)
        if len(found) > 1 and role == "frequency":
            found = [v for v in found if meaning(v.name) == role] or found
            # Some analysers repeat the frequencies beside each trace.
            if all(np.array_equal(v.read(()), found[0].read(())) for v in found):
                return found[0]
        return found[0] if len(found) == 1 else None

    def read_all(self) -> SignalArray:
        """Every wanted row."""
        size = 40 * len(self.rows) * self.blocks[0].size(self.inner)
        require_memory(size, "Reading it whole", "Pick a part with select or where.")
        values = np.concatenate([block.read(0, block.size("shot")) for block in self.blocks])
        return np.asarray(values if self.rows.all() else values[self.rows])

    def describe_gaps(self, bad: NDArray[np.bool_]) -> str:
        """A sentence on the wanted rows that lack a value."""
        row = int(np.flatnonzero(self.rows)[bad.argmax()])
        for block in self.blocks:
            if row < block.size("shot"):
                break
            row -= block.size("shot")
        text = f"{bad.sum():,} of the rows have a value that is missing or not finite"
        columns = [v for v in (*block.parts, self.along) if v and v.lines is not None]
        for column in columns if "shot" in block.roles else ():
            if not np.isfinite(column.read((row,))):
                if column.cells is None:
                    return f"{text}, first in {column.place(row)}."
                line = column.place(row).partition(" of ")[0].capitalize()
                return f"{text}. {line} has {column.cells[row]!r} for {column.name!r}."
        return f"{text}, first in entry {row} of {block.parts[0].name!r}."

    def _add(self, stored: Signal, level: int | None) -> tuple[NDArray[np.bool_], IntArray | None]:
        """Add one signal's blocks, and return their wanted rows and those rows' levels."""
        contents = self.contents
        along = self._given_along
        if along is None and self.inner != "tone":
            along = self.column(self.inner, stored[0])
        lengths = self._lengths(stored, along, level)
        parts = [unfolded(part, lengths) for part in stored]
        signal = parts[0]
        names = [name for group in self._axes for name, _ in group] or own_names(signal)
        fixed, values = pick_entries(contents, signal, names, self._select, self.where)
        self.selected |= values
        clues = self._clues(parts, names, fixed, along, level)
        if (roles := clues.solve()) is None:
            raise ValueError(self._ask_for_columns() or clues.question())
        fixed = {a: fixed.get(a, 0) for a in range(len(names)) if a not in roles.values()}
        level_axis = roles.pop("level", None)
        block = Block(parts, roles, fixed, self._form(parts, roles.get("iq")))
        if self.inner in roles and self.inner != "tone":
            along = self._given_along or contents.coordinate(signal, roles[self.inner]) or along
            if along and along.shape == stored[0].shape and len(signal.shape) > 1:
                along = _common_row(unfolded(along, lengths), roles[self.inner])
        self._keep_coordinate(along)

        by_value = {
            key: value
            for key, value in self.where.items()
            if axis_named(contents, signal, names, key) is None
        }
        rows = pick_rows(contents, block.size("shot"), by_value)
        if level is None:
            explained = (*self._explained, self.labels, along, *map(contents.named, by_value))
            require_one_setting(
                contents,
                rows,
                [v for v in explained if v],
                self.where,
                may_pool=self.inner == "tone" or not self.is_flat,
                may_label=self.labels is None and level_axis is None,
            )
        if level_axis is None:
            self.blocks.append(block)
            if level is not None:
                return rows, np.full(rows.sum(), level)
            return rows, as_levels(self.labels, rows, self.drop_missing) if self.labels else None
        if self._seeks_labels and not names[level_axis]:
            self._require_no_rival_labels(clues)
        size = signal.shape[level_axis]
        self.blocks += [
            dataclasses.replace(block, fixed=fixed | {level_axis: j}) for j in range(size)
        ]
        labels = self.labels or contents.coordinate(signal, level_axis)
        levels = np.arange(size)
        if labels and not self._ignores_labels:
            levels = as_levels(labels, None, self.drop_missing)
        return np.tile(rows, size), np.repeat(levels, rows.sum())

    def _lengths(self, parts: Signal, along: Variable | None, level: int | None) -> list[list[int]]:
        """The lengths of the axes within each stored one."""
        signal = parts[0]
        if not self._axes:
            return [[size] for size in signal.shape]
        names = [name for group in self._axes for name, _ in group]
        if len(self._axes) != len(signal.shape) or len(set(names)) != len(names):
            problem = f"axes={spell_axes(self._axes)!r} must give each axis a name of its own. "
            self._axes, self._select = [], {}
            clues = self._clues(parts, own_names(signal), {}, along, level)
            raise ValueError(clues.question(problem))
        known = {"level": self.labels, self.inner: along}
        sizes = {role: v.size for role, v in known.items() if v and v.size not in signal.shape}
        return folded_lengths(signal, self._axes, sizes)

    def _clues(
        self,
        parts: Signal,
        names: Sequence[str | None],
        fixed: Mapping[int, int],
        along: Variable | None,
        level: int | None,
    ) -> AxisClues:
        signal = parts[0]
        open_axes: dict[int, str | None] = {}
        for axis in (axis for axis in range(len(names)) if axis not in fixed):
            own = self.contents.coordinate(signal, axis)
            role = own.meaning if own else None
            open_axes[axis] = self.inner if own and own is self._given_along else role
        # The one axis of a table may have a name, such as "index".
        are_rows = all(meaning(names[axis] or "") == "shot" for axis in open_axes)
        self.is_flat = sum(signal.shape[axis] > 1 for axis in open_axes) <= 1 and not self._axes
        self.is_flat &= are_rows or (self.labels is not None and self.labels.size in signal.shape)
        required = {"tone": ["shot"], "sample": ["shot", "sample"], "frequency": ["frequency"]}[
            "tone" if self.is_flat else self.inner
        ]
        optional = ["tone"] if self.inner == "tone" else []
        optional += ["level"] if level is None else []
        optional += ["iq"] if len(parts) == 1 and signal.kind != "c" else []
        lengths = {self.inner: along.size} if along and len(along.shape) == 1 else {}
        labels = self.labels.size if self.labels else None
        return AxisClues(
            signal, names, self._axes, self._select, open_axes, required, optional, lengths, labels
        )

    def _ask_for_columns(self) -> str | None:
        """A lone matrix can only have its frequencies in a column."""
        if self.inner != "frequency" or self._given_along or not self.contents.is_matrix:
            return None
        matrix = self.contents.variables[0]
        if not 3 <= matrix.shape[1] < matrix.shape[0] or matrix.kind == "c":
            return None
        answer = option(iq=(1, 2), frequencies=0)
        return f"The layout of {matrix} is not clear. Name its columns, as in {answer}."

    def _form(self, parts: Signal, iq_axis: int | None) -> Form:
        halves = parts if iq_axis is None else halves_along(self.contents, parts[0], iq_axis)
        if not self.blocks:
            self._reference = halves[0]
        return find_form(
            self.contents, halves, self._polar, self._reference, is_ordered=iq_axis is None
        )

    def _keep_coordinate(self, along: Variable | None) -> None:
        """Keep the first level's coordinate. Each later level must have the same."""
        first = self.along = self.along or along
        if first and along and along is not first and self.inner == "frequency":
            own, other = (self.contents.in_si_units(v, "Hz") for v in (first, along))
            if own.shape != other.shape or not np.allclose(own, other, 1e-12, 0, equal_nan=True):
                raise ValueError(f"{first} and {along} differ. Read each level by itself.")

    def _require_no_rival_labels(self, clues: AxisClues) -> None:
        signal = clues.signal
        for rival in self.contents.variables:
            is_alike = len(rival.shape) > 1 and rival.shape == signal.shape[: len(rival.shape)]
            is_free = rival not in (*self._explained, self.labels)
            if rival.meaning == "level" and is_alike and is_free:
                raise ValueError(
                    f"The levels could be an axis of {signal}, or the entries of {rival}. For the "
                    f"entries, pass {option(prepared=self.contents.key(rival))}. {clues.question()}"
                )


def _common_row(grid: Variable, axis: int) -> Variable:
    """The vector that a coordinate repeats for every curve, as ``numpy.meshgrid`` does."""
    rows = np.moveaxis(grid.numeric().read(()), axis, -1).reshape(-1, grid.shape[axis])
    if not np.array_equal(rows, np.broadcast_to(rows[0], rows.shape), equal_nan=True):
        raise ValueError(f"{grid} is not the same for every curve.")
    return grid.holding(rows[0])
