"""Turns a generated module into machine code for this processor."""

import weakref
from typing import Any

import llvmlite.binding as llvm

from kripke2ffa import budget
from kripke2ffa.engine.codegen import Module

_SECONDS_TO_OPTIMISE_A_BYTE = 2.5e-6


def seconds_to_optimise(module: Module) -> float:
    return _SECONDS_TO_OPTIMISE_A_BYTE * len(module.text)


class Native:
    """The code at `address` lives as long as this object does."""

    def __init__(self, module: Module, *, optimised: bool) -> None:
        self.module, self.optimised = module, optimised
        active = budget.current()
        with active.excused():
            self.address: int = active.run_all([self._compile])[0]

    def _compile(self) -> int:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # some systems do not tell
            features = ""
        target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=features, opt=2 * self.optimised, jit=True
        )
        context = llvm.create_context()
        parsed = llvm.parse_assembly(self.module.text, context)
        parsed.triple, parsed.data_layout = target.triple, str(target.target_data)
        if self.optimised:
            builder = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(1))
            builder.getModulePassManager().run(parsed, builder)
        engine = llvm.create_mcjit_compiler(parsed, target)
        # The garbage collector might free the context before the engine that lives in it.
        weakref.finalize(self, _release, engine, context).atexit = False
        engine.finalize_object()
        return int(engine.get_function_address("main"))


def _release(engine: Any, context: Any) -> None:
    engine.close()
    context.close()
