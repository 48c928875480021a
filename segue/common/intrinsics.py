"""Raw memory, barriers and C calls for `native.callback`. Only compiling imports this."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import unpack_tuple
from numba.extending import intrinsic

_WORD = ir.IntType(64)


def _as_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def int64s_at(typing: Any, address: Any) -> Any:
    return types.CPointer(types.int64)(types.int64), _as_pointer


@intrinsic
def float32s_at(typing: Any, address: Any) -> Any:
    return types.CPointer(types.float32)(types.int64), _as_pointer


@intrinsic
def call_c(typing: Any, address: Any, words: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_WORD, [_WORD] * len(words))
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), unpack_tuple(builder, arguments[1]))

    return types.int64(types.int64, types.UniTuple(types.int64, len(words))), build


@intrinsic
def fence(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), build
