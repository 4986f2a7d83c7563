"""LLVM for this processor: optimising code, and keeping it executable."""

import ctypes
import os
import weakref
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite.binding import ffi


@cache
def processor() -> tuple[str, str, str]:
    """The triple, model and features to compile for. Numba's variables can name another model."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if model := os.environ.get("NUMBA_CPU_NAME"):
        return llvm.get_process_triple(), model, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def object_code(text: str, level: int, entry: str) -> bytes:
    """Compiles a module at an optimisation level from 0 to 2. Only `entry` stays callable."""
    machine = _machine(2 if level else 0)
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        if level:
            for function in module.functions:
                if not function.is_declaration and function.name != entry:
                    function.linkage = "internal"
            options = llvm.create_pipeline_tuning_options(level)
            options.loop_vectorization = False  # its gathers and scatters are slower than the loops
            options.loop_unrolling = False  # a third more time to compile, for next to no gain
            builder = llvm.create_pass_builder(machine, options)
            _unlocked("RunNewModulePassManager")(builder.getModulePassManager(), module, builder)
        return _emitted(machine, module)


def _unlocked(name: str) -> Any:
    """A function of llvmlite without its lock, by which one compilation would hold up all others.

    LLVM needs no lock between threads that each have their own context and target machine.
    """
    return getattr(ffi.lib, f"LLVMPY_{name}")._cfn


def _emitted(machine: Any, module: Any) -> bytes:
    with ffi.OutputString() as error:
        if not (buffer := _unlocked("TargetMachineEmitToMemory")(machine, module, True, error)):
            raise RuntimeError(str(error))
    start, size = ffi.lib.LLVMPY_GetBufferStart(buffer), ffi.lib.LLVMPY_GetBufferSize(buffer)
    code = ctypes.string_at(start, size)
    ffi.lib.LLVMPY_DisposeMemoryBuffer(buffer)
    return code


class Loaded:
    """The function at `address` can be called for as long as this object lives."""

    def __init__(self, code: bytes, entry: str) -> None:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))
        weakref.finalize(self, engine.close).atexit = False
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        self.address = int(engine.get_function_address(entry))
        assert self.address


def _machine(level: int) -> Any:
    triple, model, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(model, features, level, jit=True)
