"""How compiled code sees a NumPy array: a pointer to C-ordered values, and a shape.

Numba's own arrays carry strides and reference counts, and wrap negative indices. Without those the
engine is quicker to compile and to call. A view has `shape` and `len`, and takes integer
indices or one slice. No index may be negative. They are checked only if NUMBA_BOUNDSCHECK is 1.
"""

import functools
import operator
import os
import sys
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

# Compiled code calls an intrinsic without its first argument, which type checkers cannot know.
intrinsic: Any = extending.intrinsic
CHECKED = os.environ.get("NUMBA_BOUNDSCHECK") == "1"


class View(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(name=f"{dtype}_{ndim}d")


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        shape = types.UniTuple(types.intp, view.ndim)
        super().__init__(manager, view, [("data", types.CPointer(view.dtype)), ("shape", shape)])


make_attribute_wrapper(View, "shape", "shape")


def _shape(builder: Any, view: Any) -> list[Any]:
    return [builder.extract_value(view, [1, axis]) for axis in range(view.type.elements[1].count)]


def _new_view(builder: Any, data: Any, shape: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, [data, cgutils.pack_array(builder, shape)])


def check(context: Any, builder: Any, index: Any, length: Any, reach: int = 1) -> None:
    """If indices are checked, raise IndexError unless 0 ≤ index ≤ length − reach."""
    if CHECKED:
        cgutils.do_boundscheck(context, builder, index, builder.sub(length, length.type(reach - 1)))


def address(context: Any, builder: Any, view: Any, indices: Any, reach: int = 1) -> Any:
    """A pointer to the first value of view[indices]. The last index starts `reach` items."""
    # LLVM is to neither unroll nor vectorise: that compiles slowly, and `lanes` does it instead.
    builder.function.attributes.add("optsize")
    for axis, index in enumerate(indices if CHECKED else []):
        length = builder.extract_value(view, [1, axis])
        check(context, builder, index, length, reach if axis == len(indices) - 1 else 1)
    offset = indices[0]
    for axis in range(1, view.type.elements[1].count):
        offset = builder.mul(offset, builder.extract_value(view, [1, axis]), flags=["nsw"])
        if axis < len(indices):
            offset = builder.add(offset, indices[axis], flags=["nsw"])
    return builder.gep(builder.extract_value(view, 0), [offset], inbounds=True)


def _indices(context: Any, builder: Any, kind: Any, index: Any) -> list[Any]:
    if isinstance(kind, types.Integer):
        return [context.cast(builder, index, kind, types.intp)]
    parts = zip(cgutils.unpack_tuple(builder, index), kind, strict=True)
    return [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]


def _item_type(view: Any, index: Any) -> Any:
    if not isinstance(view, View):
        return None
    if index == types.slice2_type:
        return view
    parts = getattr(index, "types", [index])
    if len(parts) > view.ndim or not all(isinstance(part, types.Integer) for part in parts):
        return None
    return view.dtype if len(parts) == view.ndim else View(view.dtype, view.ndim - len(parts))


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return _item_type


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    def infer(view: Any, index: Any, value: Any) -> Any:
        item = _item_type(view, index)
        return types.none(view, index, item) if isinstance(item, types.Number) else None

    return infer


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda view: types.intp if isinstance(view, View) else None


@lower_builtin(len, View)
def _len(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], [1, 0])


@lower_builtin(operator.getitem, View, types.Integer)
@lower_builtin(operator.getitem, View, types.BaseTuple)
def _getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, index = arguments
    indices = _indices(context, builder, signature.args[1], index)
    first = address(context, builder, view, indices)
    if isinstance(signature.return_type, View):
        return _new_view(builder, first, _shape(builder, view)[len(indices) :])
    return builder.load(first)


@lower_builtin(operator.getitem, View, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, (start, stop, _) = arguments[0], cgutils.unpack_tuple(builder, arguments[1], 3)
    length, *rest = _shape(builder, view)
    stop = builder.select(builder.icmp_signed("<", stop, length), stop, length)
    first = address(context, builder, view, [start], reach=0)
    return _new_view(builder, first, [builder.sub(stop, start), *rest])


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, index, value = arguments
    indices = _indices(context, builder, signature.args[1], index)
    builder.store(value, address(context, builder, view, indices))
    return context.get_dummy_value()


@intrinsic
def reshaped(typing: Any, view: Any, rows: Any, columns: Any) -> Any:
    """The first values of a view, as a matrix."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = functools.reduce(builder.mul, _shape(builder, arguments[0]))
        check(context, builder, builder.mul(*arguments[1:]), size, reach=0)
        return _new_view(builder, builder.extract_value(arguments[0], 0), arguments[1:])

    return View(view.dtype, 2)(view, types.intp, types.intp), generate


@intrinsic
def aligned(typing: Any, rows: Any) -> Any:
    """Scratch rows, of eight values or more, moved up to a cache line. That uses up the last."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, (length, width) = builder.extract_value(arguments[0], 0), _shape(builder, *arguments)
        word = length.type
        skip = builder.and_(builder.neg(builder.ptrtoint(data, word)), word(63))
        data = builder.gep(data, [builder.lshr(skip, word(3))])
        return _new_view(builder, data, [builder.sub(length, word(1)), width])

    return rows(rows), generate


class Tagged(list[Any]):
    """A list of one array, which Numba's dispatcher takes for a view."""


@typeof_impl.register(Tagged)
def _type_tagged(tagged: Tagged, context: Any) -> View:
    return View(getattr(types, tagged[0].dtype.name), tagged[0].ndim)


# The leading fields of NumPy's PyArrayObject and PyArray_Descr, which are part of its C interface.
_BYTE, _INT, _POINTER = ir.IntType(8), ir.IntType(32), cgutils.voidptr_t
_HEAD = ir.ArrayType(_BYTE, object.__basicsize__ - tuple.__itemsize__)
_DTYPE = ir.LiteralStructType([_HEAD, _POINTER, _POINTER, _BYTE, _BYTE, _BYTE])
_CODE, _BYTE_ORDER = 4, 5
_SIZES = cgutils.intp_t.as_pointer()
_ARRAY = ir.LiteralStructType(
    [_HEAD, _POINTER, _POINTER, _INT, _SIZES, _SIZES, _POINTER, _DTYPE.as_pointer(), _INT]
)
_CLASS, _DATA, _NDIM, _SHAPE, _DESCRIPTION, _FLAGS = 1, 2, 3, 4, 7, 8
_CONTIGUOUS_AND_ALIGNED = 0x101
_SWAPPED = ord(">" if sys.byteorder == "little" else "<")
binding.add_symbol("mspe_dist_ndarray", id(np.ndarray))
binding.add_symbol("mspe_dist_tagged", id(Tagged))


def _field(builder: Any, structure: Any, number: int) -> Any:
    return builder.load(builder.gep(structure, [_INT(0), _INT(number)]))


def _array_finder(module: Any) -> Any:
    """A function from an object to its array, or to null unless packed, of that ndim and dtype."""
    pointer = _ARRAY.as_pointer()
    signature = ir.FunctionType(pointer, [pointer, _INT, _BYTE])
    function = cgutils.get_or_insert_function(module, signature, "packed_array")
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder, (array, ndim, code) = ir.IRBuilder(function.append_basic_block()), function.args

        def require(left: Any, relation: str, right: Any) -> None:
            with builder.if_then(builder.not_(builder.icmp_unsigned(relation, left, right))):
                builder.ret(pointer(None))

        require(array, "!=", pointer(None))
        kind = _field(builder, array, _CLASS)
        tagged = ir.GlobalVariable(module, _BYTE, "mspe_dist_tagged")
        with builder.if_then(builder.icmp_unsigned("==", kind, tagged)):
            getter = ir.FunctionType(pointer, [pointer, cgutils.intp_t])
            get_item = cgutils.get_or_insert_function(module, getter, "PyList_GetItem")
            item = builder.call(get_item, [array, cgutils.intp_t(0)])
            builder.ret(builder.call(function, [item, ndim, code]))
        require(kind, "==", ir.GlobalVariable(module, _BYTE, "mspe_dist_ndarray"))
        require(_field(builder, array, _NDIM), "==", ndim)
        flags = _INT(_CONTIGUOUS_AND_ALIGNED)
        require(builder.and_(_field(builder, array, _FLAGS), flags), "==", flags)
        dtype = _field(builder, array, _DESCRIPTION)
        require(_field(builder, dtype, _CODE), "==", code)
        require(_field(builder, dtype, _BYTE_ORDER), "!=", _BYTE(_SWAPPED))
        builder.ret(array)
    return function


@unbox(View)
def _unbox(kind: View, value: Any, c: Any) -> Any:
    """Borrow the array's values for the call, or raise BufferError if they are not packed."""
    builder, code = c.builder, ord(np.dtype(kind.dtype.name).char)
    wanted = [builder.bitcast(value, _ARRAY.as_pointer()), _INT(kind.ndim), _BYTE(code)]
    array = builder.call(_array_finder(builder.module), wanted)
    failed = cgutils.is_null(builder, array)
    view = cgutils.alloca_once(builder, c.context.get_value_type(kind))
    with builder.if_else(failed) as (then, otherwise):
        with then:
            c.pyapi.err_set_string("PyExc_BufferError", f"A C-ordered {kind} array is needed.")
        with otherwise:
            data = builder.bitcast(_field(builder, array, _DATA), view.type.pointee.elements[0])
            sizes = _field(builder, array, _SHAPE)
            shape = [builder.load(builder.gep(sizes, [_INT(axis)])) for axis in range(kind.ndim)]
            builder.store(_new_view(builder, data, shape), view)
    return NativeValue(builder.load(view), is_error=failed)
