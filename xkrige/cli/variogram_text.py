"""A variogram from its text, as given to --variogram."""

import ast
from typing import cast

from xkrige.errors import InputError
from xkrige.variogram.model import Nugget, Structure, Variogram
from xkrige.variogram.structures import FAMILIES

_STRUCTURES: dict[str, type[Variogram]] = {each.__name__: each for each in FAMILIES.values()}
_STRUCTURES = {"Nugget": Nugget, **_STRUCTURES}


def parse_variogram(text: str) -> Variogram:
    """Read a model as Python prints it. The text is walked as a tree, and never run."""

    def build(node: ast.expr) -> Variogram:
        match node:
            case ast.BinOp(left, ast.Add(), right):
                return build(left) + build(right)
            case ast.BinOp(left, ast.Mult(), right):
                return build(left) * build(right)
            case ast.Call(ast.Attribute(inner, "along"), angles, []):
                # Anything else has no such method, and is refused below.
                return cast(Structure, build(inner)).along(*map(ast.literal_eval, angles))
            case ast.Call(ast.Attribute(inner, "over"), [domain], []):
                return build(inner).over(ast.literal_eval(domain))
            case ast.Call(ast.Name(name), arguments, keywords) if name in _STRUCTURES:
                named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
                return _STRUCTURES[name](*map(ast.literal_eval, arguments), **named)
        raise ValueError(f"only {', '.join(_STRUCTURES)} may be added or multiplied")

    try:
        return build(ast.parse(text.strip()[:2000].replace("xk.", ""), mode="eval").body)
    except (
        SyntaxError,
        ValueError,
        TypeError,
        AttributeError,
        RecursionError,
        MemoryError,
    ) as error:
        raise InputError(
            f"--variogram {text[:80]!r} cannot be read: {str(error).rstrip('.')}. Write it like "
            '"Nugget(0.04) + Spherical(partial_sill=0.59, range=874)".'
        ) from error
