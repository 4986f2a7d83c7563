"""Connects to a scheduler, and makes sure that its workers can run this version."""

import hashlib
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import distributed

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError
from kripke2ffa.base.version import __version__

CONNECT_SECONDS = 5
ANSWER_SECONDS = 20
_WORKER_SECONDS = 3
_HINT = "install the same versions on every machine"
_FILES = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
_SOURCE = hashlib.sha256("".join(path.read_text("utf-8") for path in _FILES).encode()).hexdigest()


@contextmanager
def connected(where: "distributed.Client | str") -> Iterator[Any]:
    """A client with at least one worker. It is closed afterwards only if it was opened here."""
    with ExitStack() as stack:
        client: Any = where
        try:
            if isinstance(where, str):
                client = distributed.Client(where, timeout=CONNECT_SECONDS, set_as_default=False)
                stack.callback(client.close, timeout=CONNECT_SECONDS)
            _await_workers(client)
            versions = client.sync(
                client._get_versions, packages=["kripke2ffa"], callback_timeout=ANSWER_SECONDS
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {where}: {error}") from None
        _check_versions(versions["workers"])
        yield client


def workers(client: Any) -> list[str]:
    return sorted(client.nthreads(callback_timeout=ANSWER_SECONDS))


def _await_workers(client: Any) -> None:
    deadline = time.monotonic() + _WORKER_SECONDS
    while not workers(client):
        if time.monotonic() > deadline:
            hint = f"start one with: dask worker {client.scheduler.address}"
            raise InputError("the Dask cluster has no workers", hint=hint)
        budget.current().checkpoint()
        time.sleep(0.1)


def _check_versions(found: dict[str, Any]) -> None:
    """Models travel as pickles, so Python must agree too, though not in its patch level."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    for address, versions in found.items():
        theirs = dict(versions["packages"])
        theirs["python"] = ".".join(str(theirs.get("python")).split(".")[:2])
        ours = {
            "kripke2ffa": __version__,
            "distributed": metadata.version("distributed"),
            "python": python,
        }
        for package, version in ours.items():
            if theirs.get(package) != version:
                has = f"{package} {theirs[package]}" if theirs.get(package) else f"no {package}"
                cause = (
                    f"version mismatch: the worker at {address} has {has}, and this is {version}"
                )
                raise InputError(cause, hint=_HINT)


def check_sources(client: Any, peers: list[str]) -> None:
    """Two checkouts can have one version number, and yet disagree on who owns a state."""
    found = client.run(
        _source_digest, workers=peers, on_error="return", callback_timeout=ANSWER_SECONDS
    )
    for address, digest in found.items():
        if digest != _SOURCE and not isinstance(digest, OSError):  # a search notices a lost one
            cause = f"version mismatch: the worker at {address} runs other kripke2ffa code"
            raise InputError(cause, hint=f"{_HINT}, and restart the workers")


def _source_digest() -> str:
    return _SOURCE
