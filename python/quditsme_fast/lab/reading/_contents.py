"""A source's variables: finding one by name or by role, and the units that it is in."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Mapping

import numpy as np

from ... import _checks
from ..._memory import require_memory
from ..._typing import RealArray
from ._advice import listing, option
from ._names import Unit, likely_frequency_unit, parse_unit, split_units
from ._variable import Variable

Name = str | int

_SETTINGS_GROUP = re.compile(r"(^|/)[^/]*(setting|config|meta|instrument|param)[^/]*/", re.I)


class Contents:
    """The variables of one source."""

    def __init__(self, variables: list[Variable]) -> None:
        self.variables = [v for v in variables if not v.is_hidden]
        self._hidden = [v for v in variables if v.is_hidden]
        self._given_units: dict[Name, str] = {}

    def ask(self, question: str) -> ValueError:
        """An error that asks, and lists what there is to choose from."""
        return ValueError(f"{question} It holds {listing(self.variables)}.")

    @property
    def is_table(self) -> bool:
        """Whether it is columns of text."""
        return bool(self.variables) and all(v.lines is not None for v in self.variables)

    @property
    def is_matrix(self) -> bool:
        """Whether it is one matrix and nothing else."""
        return len(self.variables) == 1 and len(self.variables[0].shape) == 2

    def reveal_hidden(self) -> None:
        """Go by the arrays as they are stored."""
        self.variables = self._hidden

    def split_into_columns(self) -> None:
        """Treat a lone matrix as a table, whose columns go by their numbers."""
        if self.is_matrix:
            columns = self.variables[0].read(()).T
            self.variables = [Variable.of(f"column {k}", c) for k, c in enumerate(columns)]

    def join_columns(self) -> None:
        """Treat a table as one matrix."""
        if self.is_table:
            columns = [column.numeric().read(()) for column in self.variables]
            self.variables = [Variable.of("table", np.stack(columns, axis=1))]

    def merge_axes(self, shape: tuple[int, ...]) -> None:
        """Make one axis of the first few, in every array that begins with this shape."""
        for place, old in enumerate(self.variables):
            if old.shape[: len(shape)] == shape:
                require_memory(
                    32 * old.size, f"Reading {old} whole", "Save the labels as a vector."
                )
                values = old.read(()).reshape(-1, *old.shape[len(shape) :])
                dims = (None, *old.dims[len(shape) :])
                self.variables[place] = dataclasses.replace(old.holding(values), dims=dims)

    def all_named(self, name: Name) -> list[Variable]:
        """The variables with this name, or else with it as an alias or in another letter case."""
        if isinstance(name, int):
            most = len(self.variables) - 1
            return [self.variables[_checks.integer("column", name, least=0, most=most)]]
        wanted = _checks.instance("A name", name, str).strip("/ ")
        for pool in (self.variables, self._hidden):
            if found := (
                [v for v in pool if v.name == wanted]
                or [v for v in pool if wanted in v.aliases and "/" not in v.name]
                or [v for v in pool if wanted.casefold() in _spellings([v.name])]
                or [v for v in pool if wanted.casefold() in _spellings(v.aliases)]
                or [v for v in pool if v.is_unreadable and wanted.startswith(f"{v.name}/")]
                or [v for k, v in enumerate(pool) if wanted == f"column {k}"]
            ):
                return found
        return []

    def named(self, name: Name) -> Variable:
        """The one variable with this name, or the column with this number."""
        found = self.all_named(name)
        if len(found) > 1:
            keys = listing(repr(self.key(v)) for v in found)
            raise ValueError(f"More than one variable is named {name!r}. Use one of {keys}.")
        if not found:
            raise self.ask(f"No variable is named {name!r}.")
        return found[0]

    def key(self, variable: Variable) -> str:
        """A name that finds this variable and no other, on the command line too."""
        name = variable.name
        is_plain = not re.fullmatch(r"\d+|-.*|.*=.*", name) and self.all_named(name) == [variable]
        if is_plain or variable not in self.variables:
            return name
        return f"column {self.variables.index(variable)}"

    def beside(self, signal: Variable, candidates: Iterable[Variable]) -> list[Variable]:
        """Those nearest to the signal among the file's groups, and not of another run."""
        if self.is_table:
            return list(candidates)
        path = signal.name.split("/")
        names = {v.name for v in self.variables}

        def nearness(other: Variable) -> int:
            *groups, _ = other.name.split("/")
            pairs = zip(groups, path, strict=False)
            shared = len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)))
            branch = "/".join([*groups[shared:], ""])
            has_own_signal = "/".join([*groups, path[-1]]) in names
            is_foreign = branch and (has_own_signal or _SETTINGS_GROUP.search(branch))
            return -1 if is_foreign and other.meaning == "level" else 2 * shared + (not branch)

        scores = {other: nearness(other) for other in candidates}
        best = max([0, *scores.values()])
        return [other for other, score in scores.items() if score == best]

    def coordinate(self, signal: Variable, axis: int) -> Variable | None:
        """The values along a named axis."""
        dim, shape = signal.dims[axis], signal.shape[axis : axis + 1]
        own = (v for v in self.variables if v.name.rsplit("/", 1)[-1] == dim and v.shape == shape)
        return next(iter(self.beside(signal, own)), None)

    def give_units(self, units: Mapping[Name, str]) -> None:
        """Add the user's units to the file's, which they must not contradict."""
        for name, text in units.items():
            variable = self.named(name)
            if (unit := parse_unit(_checks.instance(f"units[{name!r}]", text, str))) is None:
                raise ValueError(
                    f"{text!r}, given for {name!r}, is not a multiple of Hz, s, V or rad, nor "
                    "deg, dB or linear."
                )
            if variable.unit and unit not in map(parse_unit, variable.stated_units):
                raise ValueError(
                    f"The file says that {variable} is in {variable.unit_text}, not {text}. "
                    "Leave that unit out, or correct the file."
                )
            given = dataclasses.replace(variable, given_units=text)
            self.variables = [given if v is variable else v for v in self.variables]
        self._given_units = dict(units)

    def units_option(self, units: Mapping[Variable, str]) -> str:
        """The option that gives these units, and those that the user has given already."""
        return option(units=self._given_units | {self.key(v): text for v, text in units.items()})

    def unit(self, variable: Variable) -> Unit | None:
        """A variable's unit, unless the file gives it two."""
        first = variable.unit
        for text in variable.stated_units[1:]:
            other = parse_unit(text)
            if first and other and other != first and other.base in (first.base, "dB"):
                either = (self.units_option({variable: t}) for t in (variable.unit_text, text))
                raise ValueError(
                    f"{variable} is given in both {variable.unit_text} and {text}. Pass "
                    f"{' or '.join(either)}."
                )
        return first

    def in_si_units(self, variable: Variable, base: str) -> RealArray:
        """Frequencies in ``"Hz"`` or times in ``"s"``, which they are in if nothing is said."""
        values = variable.numeric().read(()).ravel().real.astype(float)
        unit = self.unit(variable)
        if variable.stated_units and (unit is None or unit.base != base):
            problem = f"{variable} is in {variable.unit_text!r}, not a multiple of {base}."
            if not unit:
                likely = likely_frequency_unit(values) if base == "Hz" else base
                answer = self.units_option({variable: likely})
                problem += f" Say which multiple it is, as in {answer}."
            raise ValueError(problem)
        return values * unit.factor if unit else values


def _spellings(names: Iterable[str]) -> set[str]:
    forms = ((name, split_units(name)[0], name.rsplit("/", 1)[-1]) for name in names)
    return {form.casefold() for form in itertools.chain(*forms)}
