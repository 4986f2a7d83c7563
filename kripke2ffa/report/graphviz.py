"""Has Graphviz turn DOT text into a picture."""

import shutil
import subprocess
from contextlib import suppress

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError


def rendered(dot: str, kind: str) -> bytes:
    """`kind` is `svg`, `png` or `pdf`."""
    if (program := shutil.which("dot")) is None:
        hint = (
            "install it, as with `apt install graphviz` or `brew install graphviz`, or write .dot"
        )
        raise InputError(
            f"drawing {kind.upper()} needs Graphviz, whose `dot` is not on the PATH", hint=hint
        )
    pipe, pending = subprocess.PIPE, dot.encode() or None
    with subprocess.Popen([program, f"-T{kind}"], stdin=pipe, stdout=pipe, stderr=pipe) as process:
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    picture, complaint = process.communicate(pending, timeout=0.5)
                    break
                pending = None
                budget.current().checkpoint()
        finally:
            process.kill()
    if process.returncode:
        raise InputError(f"Graphviz failed: {complaint.decode(errors='replace').strip()}")
    return picture
