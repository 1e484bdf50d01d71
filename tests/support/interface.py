"""The public interface as plain data.

After a release, `python -m support.interface > released/interface.json` records it.
"""

import argparse
import dataclasses
import importlib
import inspect
import json

MODULES = ("", "cli", "design", "experiment", "lab", "results", "solvers", "streaming", "sweeps")
SPECIAL_METHODS = ("__call__", "__len__", "__iter__", "__getitem__", "__array__")


def module(name):
    return importlib.import_module(f"quditsme_fast.{name}".rstrip("."))


def parameters(function):
    """Each parameter as it would be written, with `*` before those that are given by name only."""
    written = []
    for parameter in inspect.signature(function).parameters.values():
        if not is_public(parameter.name):
            continue
        mark = {parameter.KEYWORD_ONLY: "*", parameter.VAR_POSITIONAL: "..."}.get(
            parameter.kind, ""
        )
        mark = "**" if parameter.kind == parameter.VAR_KEYWORD else mark
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        written.append(mark + parameter.name + default)
    return written


def is_public(name):
    return not name.startswith("_") or name in SPECIAL_METHODS


def describe(name, value):
    """What callers rely on, by dotted name: a list of parameters, or a word."""
    if not inspect.isclass(value):
        return {name: parameters(value) if callable(value) else "value"}
    if issubclass(value, BaseException):
        return {f"{name}({base.__name__})": "base" for base in value.__mro__[1:-1]}
    found = {name: parameters(value)}
    if dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value))
        found |= {f"{name}.{field}": "value" for field in fields if is_public(field)}
    for member in sorted({*dir(value)} - {*dir(tuple)} | {*SPECIAL_METHODS} & {*vars(value)}):
        if is_public(member):
            found |= describe(f"{name}.{member}", getattr(value, member))
    return found


def python_names():
    package, found = module(""), {}
    for name in sorted(package.__all__):
        found |= describe(name, getattr(package, name))
    return found


def flags():
    """Each command's arguments: how many values each takes, its default and if it is needed."""
    parser = module("cli._main")._parser()
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))

    def required(action):
        """Python 3.11 marks a list of positional values as needed, though it may be empty."""
        return action.required or (action.nargs == "*" and not action.option_strings)

    return {
        f"{command} {flag}".strip(): f"{action.nargs} {action.default} {required(action)}"
        for command, subparser in {"": parser, **commands.choices}.items()
        for action in subparser._actions
        for flag in action.option_strings or [action.dest]
    }


def interface():
    units = vars(module("units"))
    return {
        "modules": {name: " ".join(sorted(module(name).__all__)) for name in MODULES},
        "units": {name: value for name, value in units.items() if isinstance(value, float)},
        "names": python_names(),
        "flags": flags(),
    }


if __name__ == "__main__":
    sections = (
        f" {json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(entry)}" for key, entry in section.items())
        + "\n }"
        for title, section in interface().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
