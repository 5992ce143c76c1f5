"""Eight float64 values as one number, for use inside kernels.

Kriging's loops are too short for an auto-vectorizer, so the vectors are explicit. LLVM maps them
to whatever the processor has: one AVX-512 register, two of AVX2, four of NEON. `+ - * /` work on
lanes and floats alike. Memory is reached through bare pointers, unchecked and uncounted, so every
buffer is allocated and sized by the Python caller.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xkrige.compiled.jit import inline

WIDTH = 8

# Stand-ins for annotations: these types exist only in compiled code.
Lanes = Any
Pointer = Any

# llvmlite and numba's extension interface are untyped.
Builder = Any
Value = Any  # of LLVM
Context = Any
NumbaType = Any
Signature = Any
Intrinsic = Any
Emitter = Callable[..., Value]

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_INT64, WIDTH)
_INDICES = ir.VectorType(_INT32, WIDTH)


def pad(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return (count + WIDTH - 1) & -WIDTH


padded = inline(pad)  # the same, in a kernel


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="xkrige.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Context, numba_type: NumbaType) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_LANES = _LanesType()


def _shuffle(builder: Builder, pair: Sequence[Value], picks: list[int]) -> Value:
    return builder.shuffle_vector(*pair, ir.Constant(_INDICES, picks))


def _splat(builder: Builder, value: Value) -> Value:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    return _shuffle(builder, [builder.insert_element(empty, value, _INT32(0)), empty], [0] * WIDTH)


def _bits(number: int) -> Value:
    return ir.Constant(_BITS, [number] * WIDTH)


def _convert(
    context: Context, builder: Builder, value: Value, given: NumbaType, wanted: str
) -> Value:
    if wanted == "i":
        return context.cast(builder, value, given, types.int64)
    if wanted == "v" and given != _LANES:
        return _splat(builder, context.cast(builder, value, given, types.float64))
    return value


def _instruction(kinds: str, returns: NumbaType = _LANES) -> Callable[[Emitter], Intrinsic]:
    """Make an intrinsic of an IR emitter. Kinds: `v` lanes or a float, `i` integer, `p` pointer."""

    def define(emit: Emitter) -> Intrinsic:
        def generate(
            context: Context, builder: Builder, signature: Signature, arguments: Sequence[Value]
        ) -> Value:
            given = zip(
                cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], kinds, strict=True
            )
            result = emit(builder, *(_convert(context, builder, *each) for each in given))
            return context.get_dummy_value() if returns == types.none else result

        def typer(context: Context, *arguments: NumbaType) -> tuple[Signature, Emitter]:
            plain = [types.unliteral(argument) for argument in arguments]
            return returns(types.StarArgTuple.from_types(plain)), generate

        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return define


def _arithmetic(function: Callable[..., object], instruction: str) -> None:
    @type_callable(function)
    def _(context: Context) -> Callable[[NumbaType, NumbaType], NumbaType]:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    def generate(
        context: Context, builder: Builder, signature: Signature, arguments: Sequence[Value]
    ) -> Value:
        given = zip(arguments, signature.args, "vv", strict=True)
        operands = [_convert(context, builder, *each) for each in given]
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for pair in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(function, *pair)(generate)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _arithmetic(getattr(operator, _name), _code)
    _arithmetic(getattr(operator, "i" + _name), _code)


def _call(builder: Builder, name: str, value: Value) -> Value:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [value])


def _scalars(builder: Builder, vector: Value) -> list[Value]:
    return [builder.extract_element(vector, _INT32(lane)) for lane in range(WIDTH)]


def _address(builder: Builder, start: Value, offset: Value) -> Value:
    return builder.bitcast(builder.gep(start, [offset]), _FLOATS.as_pointer())


def _pointer(context: Context, array: NumbaType) -> tuple[Signature, Emitter] | None:
    """The start of a contiguous array that outlives the kernel."""

    def generate(
        context: Context, builder: Builder, signature: Signature, arguments: Sequence[Value]
    ) -> Value:
        return context.make_array(array)(context, builder, arguments[0]).data

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


pointer: Intrinsic = intrinsic(_pointer)


@_instruction("pi", types.CPointer(types.float64))
def shifted(builder: Builder, start: Value, offset: Value) -> Value:
    return builder.gep(start, [offset])


@_instruction("v")
def splat(builder: Builder, value: Value) -> Value:
    """One float in every lane."""
    return value


@_instruction("pi")
def load(builder: Builder, start: Value, offset: Value) -> Value:
    return builder.load(_address(builder, start, offset), align=8)


@_instruction("piv", types.none)
def store(builder: Builder, start: Value, offset: Value, value: Value) -> None:
    builder.store(value, _address(builder, start, offset), align=8)


@_instruction("pv")
def gather(builder: Builder, start: Value, offsets: Value) -> Value:
    """The value at each lane's own offset."""
    result = ir.Constant(_FLOATS, ir.Undefined)
    for lane, offset in enumerate(_scalars(builder, builder.fptosi(offsets, _INDICES))):
        result = builder.insert_element(
            result, builder.load(builder.gep(start, [offset])), _INT32(lane)
        )
    return result


@_instruction("vvvv")
def if_less(builder: Builder, left: Value, right: Value, then: Value, otherwise: Value) -> Value:
    return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)


@_instruction("vv")
def minimum(builder: Builder, left: Value, right: Value) -> Value:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


@_instruction("vv")
def maximum(builder: Builder, left: Value, right: Value) -> Value:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@_instruction("v")
def sqrt(builder: Builder, value: Value) -> Value:
    return _call(builder, "sqrt", value)


@_instruction("v")
def absolute(builder: Builder, value: Value) -> Value:
    return _call(builder, "fabs", value)


@_instruction("v")
def rounded(builder: Builder, value: Value) -> Value:
    return _call(builder, "rint", value)


@_instruction("vi", types.float64)
def lane(builder: Builder, value: Value, index: Value) -> Value:
    return builder.extract_element(value, index)


@_instruction("v", types.float64)
def total(builder: Builder, value: Value) -> Value:
    """The sum over the lanes."""
    for step in 4, 2, 1:
        value = builder.fadd(value, _shuffle(builder, [value, value], [i ^ step for i in range(8)]))
    return builder.extract_element(value, _INT32(0))


@_instruction("vv", types.int64)
def less_bits(builder: Builder, left: Value, right: Value) -> Value:
    """A bit for each lane in which the left is less."""
    return builder.zext(
        builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(WIDTH)), _INT64
    )


@_instruction("i", types.int64)
def lowest_bit(builder: Builder, bits: Value) -> Value:
    """The position of the lowest bit that is set."""
    return builder.cttz(bits, ir.IntType(1)(1))


WHOLE = 1.5 * 2.0**52  # adding it rounds a number, and leaves that in the low bits


@_instruction("v")
def power_of_two(builder: Builder, value: Value) -> Value:
    """Of whole numbers to which WHOLE has been added."""
    exponent = builder.shl(builder.bitcast(value, _BITS), _bits(52))
    return builder.bitcast(builder.add(exponent, _bits(1023 << 52)), _FLOATS)


@_instruction("ppi", types.none)
def look_up(builder: Builder, table: Value, entries: Value, offset: Value) -> None:
    """Replace a stored vector of offsets, to which WHOLE has been added, by the table's values."""
    words = builder.bitcast(table, _INT64.as_pointer())
    for lane in range(WIDTH):
        entry = builder.bitcast(
            builder.gep(entries, [builder.add(offset, _INT64(lane))]), _INT64.as_pointer()
        )
        index = builder.and_(builder.load(entry), _INT64(2**32 - 1))
        builder.store(builder.load(builder.gep(words, [index])), entry)


TAG_BITS = 16


@_instruction("vi")
def tagged(builder: Builder, value: Value, tag: Value) -> Value:
    """Positive values rounded to 36 bits, with `tag` in the rest: sort keys that never tie."""
    bits = builder.add(builder.bitcast(value, _BITS), _bits(1 << (TAG_BITS - 1)))
    bits = builder.and_(bits, _bits(-1 << TAG_BITS))
    return builder.bitcast(builder.or_(bits, _splat(builder, tag)), _FLOATS)


PIECE_BITS = 4
OCTAVES = 100


def _pieces(
    builder: Builder, table: Value, values: Value, offset: Value
) -> tuple[list[Value], Value]:
    """Each lane's coefficients, and its place within its piece."""
    bits = builder.bitcast(builder.load(_address(builder, values, offset), align=8), _BITS)
    words = builder.bitcast(builder.gep(values, [offset]), _INT64.as_pointer())
    starts = []
    for lane in map(_INT32, range(WIDTH)):
        piece = builder.lshr(builder.load(builder.gep(words, [lane])), _INT64(52 - PIECE_BITS))
        piece = builder.sub(piece, _INT64((1023 - OCTAVES) << PIECE_BITS))
        starts.append(builder.gep(table, [builder.mul(piece, _INT64(WIDTH))]))
    fraction = builder.and_(builder.shl(bits, _bits(PIECE_BITS)), _bits((1 << 52) - 1))
    place = builder.bitcast(builder.or_(fraction, _bits(1023 << 52)), _FLOATS)
    place = builder.fsub(place, ir.Constant(_FLOATS, [1.5] * WIDTH))
    # Loading pairs of coefficients, and interleaving them, costs far less than eight gathers.
    two = ir.VectorType(ir.DoubleType(), 2).as_pointer()

    def joined(parts: list[Value]) -> Value:
        if len(parts) == 1:
            return parts[0]
        halves = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
        picks = list(range(2 * len(parts)))
        return builder.shuffle_vector(
            *halves, ir.Constant(ir.VectorType(_INT32, len(picks)), picks)
        )

    rows = []
    for part in map(_INT32, range(WIDTH // 2)):
        addresses = [builder.gep(builder.bitcast(start, two), [part]) for start in starts]
        loaded = [builder.load(address, align=8) for address in addresses]
        even, odd = joined(loaded[::2]), joined(loaded[1::2])
        for which in 0, 1:
            picks = [i - i % 2 + which + WIDTH * (i % 2) for i in range(WIDTH)]
            rows.append(_shuffle(builder, [even, odd], picks))
    return rows, place


def _polynomial(builder: Builder, rows: list[Value], place: Value) -> Value:
    fuse = {"flags": ("contract",)}
    while len(rows) > 1:
        pairs = zip(rows[::2], rows[1::2], strict=False)
        sums = [builder.fadd(a, builder.fmul(b, place, **fuse), **fuse) for a, b in pairs]
        rows = sums + rows[2 * len(sums) :]
        place = builder.fmul(place, place)
    return rows[0]


@_instruction("ppi")
def piecewise(builder: Builder, table: Value, values: Value, offset: Value) -> Value:
    """Evaluate a table of degree-7 polynomials, 16 to each octave from 2⁻¹⁰⁰ to 2¹⁰⁰.

    A float's leading bits are its piece and the rest its place within the piece. The values are
    read from memory, where that needs no vector work, and must lie within the table.
    """
    return _polynomial(builder, *_pieces(builder, table, values, offset))


@_instruction("ppi")
def piecewise_slope(builder: Builder, table: Value, values: Value, offset: Value) -> Value:
    """The derivative of `piecewise`. Called beside it, it shares its loads."""
    rows, place = _pieces(builder, table, values, offset)
    rows = [builder.fmul(rows[k], ir.Constant(_FLOATS, [k] * WIDTH)) for k in range(1, len(rows))]
    bits = builder.bitcast(builder.load(_address(builder, values, offset), align=8), _BITS)
    per_piece = builder.sub(_bits((2046 + PIECE_BITS) << 52), builder.and_(bits, _bits(2047 << 52)))
    return builder.fmul(_polynomial(builder, rows, place), builder.bitcast(per_piece, _FLOATS))
