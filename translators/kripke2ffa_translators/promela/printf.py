"""The text that `printf` and `printm` add to a step of a run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from kripke2ffa.model.variables import Domain
from kripke2ffa_translators.promela.arithmetic import unescaped

_SPECIAL = re.compile(r"\\(.)|%%|%([-0 +]?\d{0,2})([cdeiouxX])")


@dataclass(frozen=True)
class Printer:
    """`mtypes` has, for each argument, the names by which `%e` shows it."""

    template: str
    mtypes: tuple[Domain, ...]

    def __call__(self, numbers: Sequence[int]) -> str:
        arguments = zip(numbers, self.mtypes, strict=True)

        def filled(found: re.Match[str]) -> str:
            escaped, width, kind = found.groups()
            if not kind:
                return unescaped(escaped) if escaped else "%"
            if (argument := next(arguments, None)) is None:
                return found[0]
            number, mtype = argument
            if kind in "ce":
                named = mtype.show(number) if number in mtype.values else str(number)
                return f"%{width}s" % (named if kind == "e" else chr(number & 255))
            return f"%{width}{kind}" % (number if kind in "di" else number & 2**32 - 1)

        return _SPECIAL.sub(filled, self.template)
