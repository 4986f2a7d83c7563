"""The table of formats, and loading and saving through it. Each module is imported when needed."""

import importlib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Literal, NamedTuple

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Position, Source
from kripke2ffa.model.document import Constant, Model
from kripke2ffa.model.program import Program
from kripke2ffa_translators import files
from kripke2ffa_translators.files import Input, Options
from kripke2ffa_translators.saving import write_whole

PathLike = str | os.PathLike[str]


class Format(NamedTuple):
    """The module `reader` has `read(Input)`, and `writer` has `write(subject, Options)`.

    The subject is what the format `writes`: an automaton, one without silent steps, an FFA's
    automaton, or a program. `signature` finds the format in the start of a text.
    """

    name: str
    extensions: tuple[str, ...]
    signature: bytes
    reader: str
    writer: str = ""
    writes: Literal["automaton", "visible", "ffa", "program"] | None = None


FORMATS = (
    Format("Aldebaran", (".aut",), rb"\A\s*des\s*\(", "aut.format", "aut.format", "automaton"),
    Format("FFA", (".ffa",), rb'\A\s*\{\s*"', "ffa", "ffa", "ffa"),
    Format("libFAUDES", (".gen",), rb"^\s*<Generator\b", "gen.format", "gen.format", "visible"),
    Format(
        "DOT",
        (".dot", ".gv"),
        rb"^\s*(strict\s+)?(di)?graph\b",
        "dot.reader",
        "dot.writer",
        "automaton",
    ),
    Format("Waters", (".wmod", ".wdes"), rb"<(\w+:)?(Module|ProductDES)\s", "waters.reader"),
    Format(
        "Promela",
        (".pml", ".prom", ".promela"),
        rb"\bproctype\s+\w+\s*\(|(^|[;}])\s*init\s*\{",
        "promela.reader",
        "promela.writer",
        "program",
    ),
    Format(
        "DVE",
        (".dve",),
        rb"^\s*process\s+\w+\s*\{|\bsystem\s+async\b",
        "dve.reader",
    ),
    Format(
        "PRISM",
        (".prism", ".nm", ".pm", ".sm"),
        rb"^\s*(module\s+\w|(dtmc|ctmc|mdp)\b)",
        "prism.reader",
    ),
    Format("gcl", (".gcl",), rb"^\s*(component|action|system|check)\s", "gcl", "gcl", "automaton"),
)


def _imported(module: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{module}")


def by_extension(path: PathLike) -> Format | None:
    suffix = Path(os.fspath(path).lower().removesuffix(".gz")).suffix
    return next((format_ for format_ in FORMATS if suffix in format_.extensions), None)


def writer_for(path: PathLike) -> Format:
    format_ = by_extension(path)
    if format_ is None or format_.writes is None:
        known = ", ".join(f.extensions[0] for f in FORMATS if f.writes)
        raise InputError(f"cannot write {path}: its extension must be one of {known}")
    return format_


def save(subject: Automaton | Program, path: PathLike, options: Options) -> None:
    """The subject must be what the format `writes`."""
    write_whole(path, _imported(writer_for(path).writer).write(subject, options))


def split(target: str) -> tuple[str, str | None]:
    """Parts `file.gcl:Name`. A file whose own name has a colon comes first."""
    path, colon, name = target.rpartition(":")
    named = colon and not os.path.exists(target) and (path == "-" or by_extension(path))
    return (path, name) if named else (target, None)


@dataclass(frozen=True)
class Loader:
    """Reads files. It never changes, so a model can keep it and load more later, from any thread.

    A path is relative to the file of the position `at`. `chain` lists the files that are being
    read on the way to this one.
    """

    options: Options
    chain: tuple[str, ...] = ()

    def load(
        self,
        target: str,
        at: Position | None = None,
        constants: Mapping[str, Constant] | None = None,
    ) -> Model:
        """`constants` beat those of the options, in this file and in all that it loads."""
        path, name = split(target)
        options = replace(self.options, constants={**self.options.constants, **(constants or {})})
        with _blamed_on(at):
            model = self._read(_beside(at, path) if at else path, options)
            return model if name is None else model[name]

    def include(self, path: str, at: Position) -> Source:
        """The text of a file that is part of the one being read. Its name is its path."""
        path = _beside(at, path)
        with _blamed_on(at), files.opened(path, self.options.unsaved) as stream:
            return Input(path, stream, self.options).source()

    def _read(self, path: str, options: Options) -> Model:
        caps.LOAD_DEPTH.check(len(self.chain))
        with files.opened(path, options.unsaved) as stream:
            if os.path.realpath(path) in map(os.path.realpath, self.chain):
                raise InputError(f"`load` cycle: {' -> '.join([*self.chain, path])}")
            name = "<stdin>" if path == files.STANDARD_INPUT else path
            file = Input(name, stream, options, Loader(options, (*self.chain, path)))
            model = _parse(file, by_extension(path))
        return replace(model, paths=(path, *file.included, *model.paths))


def _beside(at: Position, path: str) -> str:
    path = os.path.join(os.path.dirname(at.file), path)
    return os.path.join(os.curdir, path) if path == files.STANDARD_INPUT else path


@contextmanager
def _blamed_on(at: Position | None) -> Iterator[None]:
    """An error with no place of its own is shown where the file was named."""
    try:
        yield
    except InputError as error:
        error.position = error.position or at
        raise


def _parse(file: Input, named: Format | None) -> Model:
    if not file.head.strip():
        raise InputError(f"{file.name} is empty")
    looks = [f for f in FORMATS if re.search(f.signature, file.head[:65536], re.MULTILINE)]
    format_ = named or next(iter(looks), None)
    if Path(file.name.lower().removesuffix(".gz")).suffix == ".pm" and format_ not in looks:
        # Both PRISM and Promela go by this extension.
        format_ = next((look for look in looks if look.name == "Promela"), format_)
    if format_ is None:
        cause = f"cannot read {file.name}: its format is not known"
        raise InputError(cause, hint=f"these are read: {_readable()}")
    try:
        model: Model = _imported(format_.reader).read(file)
    except InputError as error:
        if looks and format_ not in looks:
            cause = f"this looks like {looks[0].name}, but the extension says {format_.name}"
            raise InputError(
                cause, error.position, f"rename it to {looks[0].extensions[0]}"
            ) from None
        if b"\0" in file.head:
            raise InputError(f"{file.name} is a binary file, not {format_.name} text") from None
        raise
    return model


def _readable() -> str:
    return ", ".join(extension for format_ in FORMATS for extension in format_.extensions)
