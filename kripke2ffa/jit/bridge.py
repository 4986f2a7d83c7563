"""Gives a kernel the signature of a model's function, so that it can stand in for one."""

import ctypes
from typing import Any

from kripke2ffa.jit import convention, target
from kripke2ffa.jit.kernels import Kernel

_OWN = ("%state", "%out", "%room", "%fired", "%scratch")
_BRIDGE = """define i64 @main(i64 %state, i64 %out, i64 %room, i64 %fired) nounwind {{
%result = alloca i64
%failure = alloca ptr
%words = alloca i64, i64 {scratch}
%scratch = ptrtoint ptr %words to i64
call i32 inttoptr (i64 {kernel} to ptr)(ptr %result, ptr %failure, {arguments})
%count = load i64, ptr %result
ret i64 %count
}}
"""


class Bridge:
    """The function at `address` gives `kernel(state, out, room, fired, scratch, *constants)`.

    `scratch` is the address of so many words on the calling thread's stack.
    """

    def __init__(self, kernel: Any, scratch: int, *constants: Any) -> None:
        assert isinstance(kernel, Kernel)
        self._constants = constants  # the code points into their arrays
        shape, words = convention.flattened([*[0] * len(_OWN), *constants])
        if code := kernel.code(shape, len(words)):
            fixed = map(int, words[len(_OWN) :])
            arguments = ", ".join(f"i64 {word}" for word in (*_OWN, *fixed))
            text = _BRIDGE.format(scratch=scratch, kernel=code.address, arguments=arguments)
            self._loaded = target.Loaded(target.object_code(text, 0, "main"), "main")
            self.address = self._loaded.address
            return

        def through_python(*own: int) -> Any:
            room = (ctypes.c_int64 * scratch)()
            return kernel(*own, ctypes.addressof(room), *constants)

        self._callback = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)(through_python)
        self.address = int(ctypes.cast(self._callback, ctypes.c_void_p).value or 0)
