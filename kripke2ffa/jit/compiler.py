"""Has numba compile kernels. Normally only the process that `workshop` starts imports this."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import codegen, types
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import intrinsic

from kripke2ffa.jit import intrinsics

_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _jitted(function: Callable[..., Any], **options: bool) -> Any:
    """Unlike `numba.njit`, this takes no notice of NUMBA_DISABLE_JIT."""
    return CPUDispatcher(function, locals={}, targetoptions=_OPTIONS | options)


@cache  # numba's types hold their functions only weakly
def callee(function: Callable[..., Any], kind: str) -> tuple[Any, Any]:
    """Numba's form of a helper or an intrinsic, and its type."""
    if kind == "intrinsic":
        made = intrinsic(getattr(intrinsics, function.__name__))
    else:
        made = _jitted(function, no_cpython_wrapper=True, forceinline=kind == "inline")
    cpu_target.typing_context.refresh()
    return made, cpu_target.typing_context.resolve_value_type(made)


def make_no_machine_code() -> None:
    """Numba would make some for each helper, and only its text is used. This is process-wide."""
    codegen.JITCodeLibrary._finalize_specific = lambda library: None
    codegen.JITCPUCodegen.set_env = lambda generator, name, environment: None


def dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel behind numba's own call, which is compiled again in each run."""
    made: Callable[..., Any] = _jitted(function, nogil=True)
    return made


def address(dispatching: Any, shape: Any) -> int:
    """Where another kernel can call the code that a `dispatcher` has for these arguments."""
    dispatching.compile(signature := tuple(map(_type, shape)))
    result = dispatching.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def translate(function: Callable[..., Any], shape: Any) -> tuple[str, str, str]:
    """The module's text in LLVM's language, the kernel's name in it, and what the kernel returns.

    That is `none`, `bool`, `int`, or the length of a tuple of integers.
    """
    compiled, signature = _jitted(function, no_cpython_wrapper=True), tuple(map(_type, shape))
    compiled.compile(signature)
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
