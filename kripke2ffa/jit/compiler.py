"""Has numba turn a kernel into LLVM's language. Only a run that misses the cache imports this."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from kripke2ffa.jit import intrinsics

_OPTIONS = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


@cache  # numba's types hold their functions only weakly
def callee(function: Callable[..., Any], kind: str) -> tuple[Any, Any]:
    """Numba's form of a helper or an intrinsic, and its type."""
    if kind == "intrinsic":
        made = intrinsic(getattr(intrinsics, function.__name__))
    else:
        made = numba.njit(forceinline=kind == "inline", **_OPTIONS)(function)
    cpu_target.typing_context.refresh()
    return made, cpu_target.typing_context.resolve_value_type(made)


def translate(function: Callable[..., Any], shape: Any) -> tuple[str, str, str]:
    """The module's text, the kernel's name in it, and what the kernel returns.

    That is `none`, `bool`, `int`, or the length of a tuple of integers.
    """
    compiled, signature = numba.njit(**_OPTIONS)(function), tuple(map(_type, shape))
    # Numba would optimise each helper again inside each caller. Once, at the end, is enough.
    before, numba.config.OPT = numba.config.OPT, type(numba.config.OPT)(0)
    try:
        compiled.compile(signature)
    finally:
        numba.config.OPT = before
    result = compiled.overloads[signature]
    returned = result.signature.return_type
    kinds = {types.none: "none", types.boolean: "bool", types.int64: "int"}
    kind = kinds.get(types.unliteral(returned))
    assert kind or set(map(types.unliteral, returned)) == {types.int64}
    return (
        compiled.inspect_llvm(signature),
        result.fndesc.llvm_func_name,
        kind or str(len(returned)),
    )


def _type(shape: Any) -> Any:
    if shape is int:
        return types.int64
    if isinstance(shape, str):
        dtype, dimensions, layout = shape.split()
        return types.Array(numba.from_dtype(np.dtype(dtype)), int(dimensions), layout)
    return types.BaseTuple.from_types([_type(part) for part in shape[1:]], shape[0])
