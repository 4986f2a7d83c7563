"""Turns a generated module into machine code for this processor.

Unoptimised code is there at once, and is often nearly as fast. Code that stays in use is optimised
in the background, and takes over behind the same address. So nobody waits for it, or has to know.
"""

import atexit
import os
import threading
import weakref
from contextlib import suppress
from functools import partial

import numpy as np

from kripke2ffa.base import budget, host
from kripke2ffa.base.arrays import aligned
from kripke2ffa.engine.codegen import Module
from kripke2ffa.jit import target

# What it takes to optimise each byte of a module's text.
_SECONDS, _BYTES = 2e-6, 50

PATIENCE = 2
"""Optimising seldom saves over a third of a search, so it waits for one this many times as long."""

_ENTRY = """define i64 @entry(ptr %state, ptr %out, i64 %room, ptr %fired) nounwind {{
%better = load atomic ptr, ptr inttoptr (i64 {better} to ptr) acquire, align 8
%ready = icmp ne ptr %better, null
%best = select i1 %ready, ptr %better, ptr @main
%count = musttail call i64 %best(ptr %state, ptr %out, i64 %room, ptr %fired)
ret i64 %count
}}
"""

_optimising = threading.RLock()
"""One module at a time is optimised. LLVM must be at rest before a process forks or ends."""

atexit.register(_optimising.acquire)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_optimising.acquire,
        after_in_parent=_optimising.release,
        after_in_child=_optimising.release,
    )


class Native:
    """The function at `address` can be called for as long as this object lives.

    It keeps the module too, whose tables the code points into. Only `lasting` code is optimised.
    """

    def __init__(self, module: Module, *, lasting: bool = False) -> None:
        self.module, self._better = module, Better(module.text)
        active = budget.current()
        text = module.text + _ENTRY.format(better=self._better.address.ctypes.data)
        with active.excused():
            (code,) = active.run_all([partial(target.object_code, text, 0, "entry")])
            self._quick = target.Loaded(code, "entry")
        self.address = self._quick.address
        if lasting:
            self.make_lasting()

    def make_lasting(self) -> None:
        if 2 * _BYTES * len(self.module.text) < budget.current().free_memory():
            weakref.finalize(self, self._better.unwanted.set)
            self._better.start()


class Better:
    """The optimised code of a module. `address[0]` is 0 until it is ready."""

    def __init__(self, text: str) -> None:
        self.address, self.unwanted = aligned(1, np.uint64), threading.Event()
        self._text = text

    def start(self) -> None:
        with suppress(RuntimeError):  # the system has no thread to spare
            threading.Thread(target=self._in_good_time, daemon=True).start()

    def _in_good_time(self) -> None:
        """LLVM cannot be stopped, and takes a core from the search. So a long job waits longer."""
        seconds = _SECONDS * len(self._text)
        self.unwanted.wait(PATIENCE * seconds * (1 + seconds))
        with _optimising:
            if not self.unwanted.is_set():
                self.make()

    def make(self) -> None:
        self._code = target.Loaded(target.object_code(self._text, 1, "main"), "main")
        self.address[0] = self._code.address
        host.return_freed_memory()
