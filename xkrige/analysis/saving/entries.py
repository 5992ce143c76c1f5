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
from xkrige.variogram.model import (
    OwnEffect,
    Product,
    Structure,
    Variogram,
    all_factors,
    check_dimensions,
    combine,
)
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


def _encode_structure(structure: Structure) -> Entry:
    if isinstance(structure, Product):
        return {
            "partial_sill": structure.amount,
            "parts": list(map(_encode_structure, structure.parts)),
        }
    return {"family": structure.family, **dataclasses.asdict(structure)}


def _decode_structure(entry: Entry) -> Structure:
    if "parts" in entry:
        parts = tuple(map(_decode_structure, entry["parts"]))
        plain = all(type(part) is not Product and part.sill == 1 for part in parts)
        expect(plain and 2 <= len(parts) <= _MOST_STRUCTURES, "a product")
        return Product(partial_sill=entry["partial_sill"], parts=parts)
    given = dict(entry)
    return {**FAMILIES, OwnEffect.family: OwnEffect}[given.pop("family")](**given)


def encode_variogram(variogram: Variogram) -> Entry:
    check_built_in(type(f) for f in all_factors(variogram) if not isinstance(f, OwnEffect))
    return {
        "nugget": variogram.nugget,
        "structures": list(map(_encode_structure, variogram.structures)),
    }


def decode_variogram(entry: Entry) -> Variogram:
    expect(len(entry["structures"]) <= _MOST_STRUCTURES, "too many structures")
    nugget = check_number("The nugget", entry["nugget"], 0)
    return combine(nugget, tuple(map(_decode_structure, entry["structures"])))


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
    for shape in shapes:
        check_dimensions(shape, samples.steps[0].dimensions)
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
