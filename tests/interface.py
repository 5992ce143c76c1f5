"""The public interface as plain data. `python tests/interface.py` stores that of the installed
version in data/interface/; the file of a release must never be written again."""

import dataclasses
import inspect
import json
import typing

import click
from helpers import DATA

import xkrige as xk
from xkrige.accessors import KrigeAccessor
from xkrige.cli import main

BUILT_BY_USERS = (xk.Variogram, xk.Neighborhood, xk.BoxCox)
# Other rooms read these of structures and transforms, but docs/api.md does not list them.
UNLISTED = {
    *[
        "amount",
        "amount_name",
        "bounded",
        "curve",
        "custom",
        "family",
        "fingerprint",
        "guarded_formula",
        "length",
    ],
    *["matrix", "parameters", "scaled", "shape", "shape_name", "shape_names", "spectrum"],
    *["cutoff", "expansion", "expectation", "positive", "squared_error", "unbiased"],
}


def _keywords(function, parameter):
    """The names behind `**options`."""
    first, *_ = *typing.get_overloads(function), function
    hint = typing.get_type_hints(first)[parameter.name]
    if typing.get_origin(hint) is typing.Unpack:
        return list(typing.get_args(hint)[0].__annotations__)
    assert function is KrigeAccessor.predict
    both = parameters(KrigeAccessor.fit) | parameters(xk.KrigingModel.predict)
    return [name for name, found in both.items() if "position" not in found]


def parameters(function):
    """Each parameter's position, if it has one, and its default, if the signature shows it."""
    found = {}
    own = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(own):
        if parameter.kind is parameter.VAR_KEYWORD:
            found |= {name: {} for name in _keywords(function, parameter)}
        elif not parameter.name.startswith("_"):
            entry = found[parameter.name] = {}
            if parameter.kind is not parameter.KEYWORD_ONLY:
                entry["position"] = position
            if parameter.default is parameter.empty:
                entry["required"] = True
            else:
                entry["default"] = repr(parameter.default)
    return found


def _members(name, kind):
    found = {name: {}}
    if issubclass(kind, BaseException):
        return {f"{name} is a {base.__name__}": {} for base in kind.__mro__[:-1]}
    if issubclass(kind, BUILT_BY_USERS) and kind is not xk.Variogram:
        found[name] = parameters(kind)
    own = [base for base in kind.__mro__ if base.__module__.startswith("xkrige")]
    members = {member for base in own for member in vars(base)}
    members |= (
        {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    )
    for member in sorted(members - UNLISTED):
        if member in ("__call__", "__add__", "__mul__") or not member.startswith("_"):
            value = getattr(kind, member, None)
            found[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else {}
    return found


def _flags(command):
    found = {}
    for position, flag in enumerate(command.params):
        entry = {"takes": 0 if getattr(flag, "is_flag", False) else flag.nargs}
        entry |= {"required": True} if flag.required else {}
        entry |= {"repeats": True} if flag.multiple else {}
        if isinstance(flag, click.Argument):
            found[f"argument {position + 1}"] = entry
            continue
        choices = flag.type.choices if isinstance(flag.type, click.Choice) else ()
        for spelling in (*flag.opts, *flag.secondary_opts):
            found[spelling] = entry
            found |= {f"{spelling} {choice}": {} for choice in choices}
    return found


def describe():
    """For each public name and each command, its parameters or flags."""
    things = {name: getattr(xk, name) for name in xk.__all__} | {"KrigeAccessor": KrigeAccessor}
    things |= {f"datasets.{name}": getattr(xk.datasets, name) for name in xk.datasets.__all__}
    found = {"xkrige": _flags(main)}
    for name, thing in things.items():
        if inspect.isclass(thing):
            found |= _members(name, thing)
        else:
            found[name] = parameters(thing) if inspect.isfunction(thing) else {}
    return found | {f"xkrige {name}": _flags(command) for name, command in main.commands.items()}


def breaks(released, current):
    """What a program written against a release would trip on."""
    found = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        for key, old in released[name].items():
            new = current[name].get(key)
            if new is None:
                found.append(f"{name} has lost {key}")
                continue
            # A default that has moved behind **options is out of sight, and left to other tests.
            unseen = {"required"} | ({"default"} if not new else set())
            found += [
                f"{name}: the {fact} of {key} has changed"
                for fact in old.keys() - unseen
                if new.get(fact) != old[fact]
            ]
        found += [
            f"{name} now requires {key}"
            for key, new in current[name].items()
            if new.get("required") and not released[name].get(key, {}).get("required")
        ]
    return sorted(found)


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in describe().items()]
    with (DATA / "interface" / f"{xk.__version__}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
