"""Where compiled kernels and parser tables are kept between runs."""

import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs


@cache
def cache_folder() -> Path | None:
    """The first candidate that can be written. It must be the user's own, since it holds code."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    for folder in (
        os.environ.get("KRIPKE2FFA_CACHE"),
        os.environ.get("NUMBA_CACHE_DIR"),
        platformdirs.user_cache_dir("kripke2ffa"),
        os.path.join(tempfile.gettempdir(), f"kripke2ffa-{user}"),
    ):
        with suppress(OSError):
            if folder:
                os.makedirs(folder, 0o700, exist_ok=True)
                if os.stat(folder).st_uid == user and os.access(folder, os.W_OK):
                    return Path(folder)
    return None
