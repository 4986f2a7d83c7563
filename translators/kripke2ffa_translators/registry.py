"""The table of formats, and loading and saving through it. Each module is imported when needed."""

import importlib
import os
import re
from collections.abc import Iterable
from dataclasses import replace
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
    reader: str = ""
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
        "dot.format",
        "dot.format",
        "automaton",
    ),
    Format("Waters", (".wmod", ".wdes"), rb"<(\w+:)?(Module|ProductDES)\s", "waters.reader"),
    Format("Promela", (".pml",), rb"\bproctype\b", "", "promela.writer", "program"),
    Format("DVE", (".dve",), rb"^\s*(process\s+\w+\s*\{|(byte|channel)\s)", "dve.reader"),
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


class Loader:
    """Loads one model and the files that it refers to. `paths` lists all that it has opened."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.paths: list[str] = []
        self._open: list[str] = []
        self._constants: dict[str, Constant] = {}

    def load(self, target: str, at: Position | None = None) -> Model:
        path, name = split(target)
        if at and self._open:
            path = os.path.join(os.path.dirname(self._open[-1]) or "." * (path == "-"), path)
        try:
            model = self._read(path)
            self._constants |= model.constants
            model = replace(model, constants=dict(self._constants), paths=tuple(self.paths))
            return model if name is None else model[name]
        except InputError as error:
            error.position = error.position or at
            raise

    def include(self, path: str, at: Position) -> Source:
        """The text of a file that is part of the one being read."""
        path = os.path.join(os.path.dirname(at.file) or os.curdir, path).removeprefix("./")
        if path == files.STANDARD_INPUT:
            path = os.path.join(os.curdir, path)
        try:
            caps.LOADS.check(len(self.paths) + 1)
            with files.opened(path, self.options.unsaved) as stream:
                self.paths.append(path)
                return Input(path, stream, self.options).source()
        except InputError as error:
            error.position = error.position or at
            raise

    def _read(self, path: str) -> Model:
        caps.LOAD_DEPTH.check(len(self._open))
        caps.LOADS.check(len(self.paths) + 1)
        with files.opened(path, self.options.unsaved) as stream:
            if os.path.realpath(path) in map(os.path.realpath, self._open):
                raise InputError(f"`load` cycle: {' -> '.join([*self._open, path])}")
            self.paths.append(path)
            self._open.append(path)
            try:
                name = "<stdin>" if path == files.STANDARD_INPUT else path
                file = Input(name, stream, self.options, self.load, self.include)
                return _parse(file, by_extension(path))
            finally:
                self._open.pop()


def _parse(file: Input, named: Format | None) -> Model:
    if not file.head.strip():
        raise InputError(f"{file.name} is empty")
    looks = [f for f in FORMATS if re.search(f.signature, file.head[:65536], re.MULTILINE)]
    format_ = named or next(iter(looks), None)
    if format_ is None or not format_.reader:
        cause = f"{format_.name} is only written" if format_ else "its format is not known"
        raise InputError(f"cannot read {file.name}: {cause}", hint=f"these are read: {_readable()}")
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
    extensions: Iterable[str] = (e for f in FORMATS if f.reader for e in f.extensions)
    return ", ".join(extensions)
