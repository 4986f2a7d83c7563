"""Turns a generated module into machine code for this processor."""

from functools import partial

from kripke2ffa.base import budget, host
from kripke2ffa.engine.codegen import Module
from kripke2ffa.jit import target

_SECONDS_TO_OPTIMISE_A_BYTE = 2e-6


def seconds_to_optimise(module: Module) -> float:
    return _SECONDS_TO_OPTIMISE_A_BYTE * len(module.text)


class Native(target.Loaded):
    """It keeps the module too, whose tables the code points into."""

    def __init__(self, module: Module, *, optimised: bool) -> None:
        self.module, self.optimised = module, optimised
        active = budget.current()
        with active.excused():
            (code,) = active.run_all([partial(target.object_code, module.text, optimised, "main")])
            super().__init__(code, "main")
            if optimised:
                host.return_freed_memory()
