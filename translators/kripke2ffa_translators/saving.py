"""The one way out for every file."""

import gzip
import os
import stat
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError
from kripke2ffa_translators.files import reason


def write_whole(path: str | os.PathLike[str], pieces: Iterable[str | bytes]) -> None:
    """Writes beside the target and then renames, so the old file stays until the new is whole."""
    temporary = None
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        beside = target.with_name(f".kripke2ffa-{os.urandom(8).hex()}")
        with open(beside, "xb") as raw:
            temporary = beside
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            zipped = str(path).lower().endswith(".gz")
            with gzip.GzipFile("", "wb", 3, raw, mtime=0) if zipped else ExitStack() as packer:
                for piece in pieces:
                    budget.current().checkpoint()
                    data = piece.encode(errors="replace") if isinstance(piece, str) else piece
                    (packer if isinstance(packer, gzip.GzipFile) else raw).write(data)
            raw.flush()
            os.fsync(raw.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from None
    finally:
        if temporary:
            temporary.unlink(missing_ok=True)
