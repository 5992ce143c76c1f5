"""The parts that several kinds of model save, as entries of the document and back."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from xkrige.analysis.building.preparation import check_domain
from xkrige.analysis.options import check_transform
from xkrige.analysis.record import Record
from xkrige.errors import InputError, check_number, listing
from xkrige.io.archive import Entry
from xkrige.methods.transforms import BoxCox, SomeTransform
from xkrige.samples.arrangement import Samples
from xkrige.solve.columns import Scaled
from xkrige.variogram.model import Variogram, combine
from xkrige.variogram.structures import FAMILIES

Kind = TypeVar("Kind", bound=Record)

_MOST_STRUCTURES = 100


@dataclass(frozen=True)
class Codec(Generic[Kind]):
    """How one kind of record is saved: what it holds beyond a plain `Record`, there and back."""

    name: str
    encode: Callable[[Kind], Entry]
    decode: Callable[[Entry, Record], Kind]


def expect(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(what)


def check_built_in(families: Iterable[type]) -> None:
    if own := [family.__name__ for family in families if family not in FAMILIES.values()]:
        raise InputError(
            f"The family {listing(dict.fromkeys(own))} is your own code, which a saved model never "
            "holds. Keep the class and the variogram's repr in a script, or use a built-in family."
        )


def encode_variogram(variogram: Variogram) -> Entry:
    check_built_in(map(type, variogram.structures))
    structures = [{"family": s.family, **dataclasses.asdict(s)} for s in variogram.structures]
    return {"nugget": variogram.nugget, "structures": structures}


def decode_variogram(entry: Entry) -> Variogram:
    expect(len(entry["structures"]) <= _MOST_STRUCTURES, "too many structures")
    parts = [dict(part) for part in entry["structures"]]
    nugget = check_number("The nugget", entry["nugget"], 0)
    return combine(nugget, tuple(FAMILIES[part.pop("family")](**part) for part in parts))


def encode_members(members: list[list[Scaled]]) -> Entry:
    shapes = dict.fromkeys(scaled.shape for member in members for scaled in member)
    numbers = {shape: number for number, shape in enumerate(shapes)}
    return {
        "shapes": [encode_variogram(shape) for shape in shapes],
        "shape": np.array([[numbers[scaled.shape] for scaled in member] for member in members]),
        "factor": np.array([[scaled.factor for scaled in member] for member in members], float),
    }


def decode_members(entry: Entry, samples: Samples) -> list[list[Scaled]]:
    shapes = [decode_variogram(shape) for shape in entry["shapes"]]
    expect(len(entry["shape"]) and entry["shape"].shape[1:] == (len(samples.steps),), "steps")
    return [
        [
            Scaled(shapes[number], check_number("A sill", factor, 0))
            for number, factor in zip(numbers, factors, strict=True)
        ]
        for numbers, factors in zip(entry["shape"].tolist(), entry["factor"].tolist(), strict=True)
    ]


def encode_transform(option: SomeTransform | None) -> str | list[float] | None:
    return [option.exponent, option.shift] if isinstance(option, BoxCox) else option


def decode_transform(entry: Entry, samples: Samples) -> SomeTransform | None:
    option = entry["transform"]
    if isinstance(option, int | float):
        option = BoxCox(option)
    elif isinstance(option, list):
        option = BoxCox(option[0], shift=option[1])
    check_transform(option)
    check_domain(samples.source, option)
    return option
