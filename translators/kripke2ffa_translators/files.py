"""The one way in for every file."""

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Protocol, cast

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import ENCODING_HINT, InputError, Position, Source, suggest
from kripke2ffa.model.document import Constant, Model
from kripke2ffa.model.systems import System, stored

STANDARD_INPUT = "-"
_BLOCK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Options:
    """`silent` names the label of silent steps, in formats that have no mark for them.

    `macros` are the constants whose values are text, which only Promela has. `unsaved` has an
    editor's texts by absolute path. They are read in place of those files.
    """

    constants: Mapping[str, Constant] = field(default_factory=dict)
    silent: str | None = None
    encoding: str | None = None
    trust_flanks: bool = False
    macros: Mapping[str, str] = field(default_factory=dict)
    unsaved: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Parts:
    """`Model.find`, for a file whose systems are all built when it is read."""

    systems: Mapping[str, System]

    def __call__(self, name: str) -> System:
        if name not in self.systems:
            raise InputError(f"there is no part `{name}`", hint=suggest(name, self.systems))
        return self.systems[name]


class Files(Protocol):
    """How a reader gets at the files that its own refers to: see `registry.Loader`."""

    def load(
        self,
        target: str,
        at: Position | None = None,
        constants: Mapping[str, Constant] | None = None,
    ) -> Model: ...

    def include(self, path: str, at: Position) -> Source: ...


@dataclass
class Input:
    """A file being read. `included` lists the files that have been read as parts of it.

    Text comes out as UTF-8 with line feeds, whatever went in. Bytes that are not valid UTF-8 pass
    through, to be ignored in a comment and refused anywhere else.
    """

    name: str
    stream: BinaryIO
    options: Options
    files: Files | None = None
    included: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._blocks = self._decoded(self._unzipped())
        self.head = b""
        """The start of the text, for telling formats apart."""
        while len(self.head) < 4096 and (block := next(self._blocks, None)) is not None:
            self.head += block

    @property
    def stem(self) -> str:
        return Path(self.name.removesuffix(".gz")).stem

    def model(self, automaton: Automaton) -> Model:
        return Model(self.name, stored(automaton, self.stem))

    def include(self, path: str, at: Position) -> Source:
        """The text of another file, whose path is relative to the file of `at`."""
        assert self.files
        caps.LOADS.check(len(self.included) + 1, at)
        source = self.files.include(path, at)
        self.included.append(source.name)
        return source

    def blocks(self) -> Iterator[bytes]:
        yield self.head
        yield from self._blocks

    def source(self, cap: caps.Cap = caps.SOURCE_SIZE) -> Source:
        text = bytearray()
        for block in self.blocks():
            text += block
            cap.check(len(text), Position(self.name, 1, 1))
        budget.current().reserve(8 * len(text))
        return Source(self.name, text.decode(errors="surrogateescape"))

    def _unzipped(self) -> Iterator[bytes]:
        stream = io.BufferedReader(cast(io.RawIOBase, counted := _Counted(self.stream)))
        zipped = stream.peek(2)[:2] == b"\x1f\x8b"
        reader, total = gzip.GzipFile(fileobj=stream) if zipped else stream, 0
        try:
            while block := reader.read(_BLOCK):
                budget.current().checkpoint()
                if (total := total + len(block)) > caps.SOURCE_SIZE.most:
                    caps.GZIP_RATIO.check(total // counted.count, Position(self.name, 1, 1))
                yield block
        except EOFError:
            raise InputError(f"{self.name} is cut short: its gzip data ends early") from None
        except (OSError, zlib.error) as error:
            raise InputError(f"cannot read {self.name}: {error}") from None

    def _decoded(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        block, held = next(blocks, b""), b""
        encoding = _encoding(block, self.options.encoding)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        block = block.removeprefix(codecs.BOM_UTF8)
        while block:
            following = next(blocks, b"")
            try:
                text = held + (decoder.decode(block, not following).encode() if decoder else block)
            except UnicodeError as error:
                cause = f"{self.name} is not valid {encoding}, or is cut short"
                raise InputError(f"{cause}: {getattr(error, 'reason', error)}") from None
            held = b"\r" if following and text.endswith(b"\r") else b""
            text = text.removesuffix(held)
            yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
            block = following


class _Counted(io.RawIOBase):
    def __init__(self, stream: BinaryIO) -> None:
        self.stream, self.count = stream, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self.stream.read(len(buffer))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)


def _encoding(head: bytes, chosen: str | None) -> str | None:
    """What to decode from, or None for UTF-8. A byte-order mark has the last word."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if chosen and not head.startswith(codecs.BOM_UTF8):
        try:
            b"abcd".decode(chosen, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"unknown encoding `{chosen}`") from None
        return chosen
    zeros = [byte == 0 for byte in head[:4]]  # UTF-16 without its mark still shows in ASCII text
    return "utf-16-le" if zeros == [0, 1] * 2 else "utf-16-be" if zeros == [1, 0] * 2 else None


def checked_text(text: str, position: Position) -> str:
    """A label or name from a file. Its code page cannot be guessed, so it must be Unicode."""
    caps.LABEL_SIZE.check(len(text), position)
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError("this text is not UTF-8", position, ENCODING_HINT) from None
    return text


@contextmanager
def opened(path: str, unsaved: Mapping[str, str] | None = None) -> Iterator[BinaryIO]:
    if unsaved and (text := unsaved.get(os.path.abspath(path))) is not None:
        yield io.BytesIO(codecs.BOM_UTF8 + text.encode(errors="replace"))
        return
    with ExitStack() as stack:
        try:
            stream = (
                sys.stdin.buffer
                if path == STANDARD_INPUT
                else stack.enter_context(open(path, "rb"))
            )
        except (OSError, ValueError) as error:
            hint = ""
            with suppress(OSError, ValueError):
                if isinstance(error, FileNotFoundError):
                    hint = suggest(Path(path).name, os.listdir(Path(path).parent))
            raise InputError(f"cannot read {path}: {reason(error)}", hint=hint) from None
        yield stream


def reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
