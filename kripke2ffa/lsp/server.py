"""Speaks the Language Server Protocol on standard input and output."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from lsprotocol import types as lsp
from pygls import uris
from pygls.lsp.server import LanguageServer

from kripke2ffa.base import budget
from kripke2ffa.base.budget import Limits
from kripke2ffa.base.errors import Error
from kripke2ffa.base.version import __version__
from kripke2ffa.language.parsing import Node
from kripke2ffa.lsp import documents
from kripke2ffa.lsp.documents import Text
from kripke2ffa.lsp.navigation import Project
from kripke2ffa.lsp.problems import Checker, Findings, Problem
from kripke2ffa.lsp.symbols import File, Symbol, first, last, nodes
from kripke2ffa.report.values import value

T = TypeVar("T")

_PATIENCE = Limits(timeout=10)
_MOST_HOVER = 2_000
_WORD = re.compile(r'\w+|"[^"\n]*"|\S?')
_KINDS = {
    "constant": lsp.SymbolKind.Constant,
    "type_alias": lsp.SymbolKind.Struct,
    "action": lsp.SymbolKind.Event,
    "definition": lsp.SymbolKind.Function,
    "component": lsp.SymbolKind.Class,
    "named_system": lsp.SymbolKind.Module,
    "process": lsp.SymbolKind.Method,
    "variable": lsp.SymbolKind.Variable,
    "prop": lsp.SymbolKind.Property,
}


def serve() -> None:
    """The protocol gets the two streams to itself, so that no model or library can use them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    Server().protocol.start_io(requests, replies)


class Server:
    """Requests run in threads, and problems are found in another, so typing never waits."""

    def __init__(self) -> None:
        whole = lsp.TextDocumentSyncKind.Full
        self.protocol = LanguageServer("kripke2ffa", __version__, text_document_sync_kind=whole)
        self._texts: Mapping[str, str] = {}  # by path. It is replaced, never changed
        self._uris: dict[str, str] = {}
        self._findings: dict[str, Findings] = {}
        self._checker = Checker(self._publish)
        self._on(lsp.TEXT_DOCUMENT_DID_OPEN, self._changed)
        self._on(lsp.TEXT_DOCUMENT_DID_CHANGE, self._changed)
        self._on(lsp.TEXT_DOCUMENT_DID_SAVE, self._changed)
        self._on(lsp.TEXT_DOCUMENT_DID_CLOSE, self._closed)
        self._answer(lsp.TEXT_DOCUMENT_HOVER, self._hover)
        self._answer(lsp.TEXT_DOCUMENT_DEFINITION, self._definition)
        self._answer(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL, self._outline)

    def _on(self, method: str, handle: Callable[[str], None]) -> None:
        self.protocol.feature(method)(lambda params: handle(params.text_document.uri))

    def _answer(self, method: str, find: Callable[[Project, File, Any], T]) -> None:
        def answer(params: Any) -> T | None:
            with suppress(Error), budget.enforce(_PATIENCE):
                project = Project(self._texts)
                if file := project.file(_path(params.text_document.uri)):
                    return find(project, file, params)
            return None

        self.protocol.feature(method)(self.protocol.thread()(answer))

    def _changed(self, uri: str) -> None:
        path = _path(uri)
        text = documents.normalised(self.protocol.workspace.get_text_document(uri).source)
        self._uris[path] = uri
        self._texts = {path: text, **self._without(path)}
        self._checker.update(self._texts)

    def _closed(self, uri: str) -> None:
        self._texts = self._without(_path(uri))
        self._findings.pop(_path(uri), None)
        self._checker.update(self._texts)
        self.protocol.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, []))

    def _without(self, path: str) -> dict[str, str]:
        return {other: text for other, text in self._texts.items() if other != path}

    def _publish(self, path: str, texts: Mapping[str, str], findings: Findings) -> None:
        self._findings[path] = findings
        shown = [self._diagnostic(Text(path, texts[path]), p, texts) for p in findings.problems]
        params = lsp.PublishDiagnosticsParams(self._uris[path], shown)
        self.protocol.text_document_publish_diagnostics(params)

    def _diagnostic(self, text: Text, problem: Problem, texts: Mapping[str, str]) -> lsp.Diagnostic:
        """A problem in another file is shown where this one names it, or else at the top."""
        message, at, start, related = problem.message, problem.position, 0, []
        if at and os.path.abspath(at.file) == text.path:
            start = text.offset(at.line - 1, at.column - 1)
        elif at:
            name = os.path.basename(at.file)
            if mention := re.search(rf'"[^"\n]*{re.escape(name)}', text.text):
                start = mention.start()
            if other := documents.read(os.path.abspath(at.file), texts):
                there = self._word(other, other.offset(at.line - 1, at.column - 1))
                place = lsp.Location(self._uri(other.path), there)
                related.append(lsp.DiagnosticRelatedInformation(place, message))
            message = f"{name}:{at.line}:{at.column}: {message}"
        severity = lsp.DiagnosticSeverity
        return lsp.Diagnostic(
            self._word(text, start),
            message,
            severity.Error if problem.is_error else severity.Warning,
            source="kripke2ffa",
            related_information=related or None,
        )

    def _hover(self, project: Project, file: File, params: lsp.HoverParams) -> lsp.Hover | None:
        symbols = project.meanings(file, self._offset(file.text, params.position))
        if not symbols:
            return None
        code = "\n".join(self._described(symbol, file) for symbol in symbols)[:_MOST_HOVER]
        fence = max(["``", *re.findall("`+", code)], key=len) + "`"
        return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.Markdown, f"{fence}gcl\n{code}\n{fence}"))

    def _described(self, symbol: Symbol, asking: File) -> str:
        """A constant of the file that is computed also shows its value."""
        found, name = self._findings.get(asking.text.path), str(symbol.name)
        is_ours = symbol.node.data == "constant" and symbol in asking.declared_in(asking.tree)
        if found and is_ours and name in found.constants:
            return f"{symbol.declaration}\n// {name} is {value(found.constants[name])}"
        return symbol.declaration

    def _definition(
        self, project: Project, file: File, params: lsp.DefinitionParams
    ) -> list[lsp.Location]:
        offset = self._offset(file.text, params.position)
        if symbols := project.meanings(file, offset):
            return [lsp.Location(self._uri(s.file.text.path), self._name(s)) for s in symbols]
        path = project.path_at(file, offset)
        if path and (path in self._texts or os.path.isfile(path)):
            return [lsp.Location(self._uri(path), self._range(file.text, 0, 0))]
        return []

    def _outline(self, _: Project, file: File, __: object) -> list[lsp.DocumentSymbol]:
        entries = [*self._entries(file, file.tree), *self._checks(file)]
        return sorted(entries, key=lambda entry: entry.range.start)

    def _entries(self, file: File, scope: Node) -> Iterator[lsp.DocumentSymbol]:
        for symbol in file.declared_in(scope):
            if symbol.node.data in _KINDS and symbol.space != "enumerated":
                yield lsp.DocumentSymbol(
                    name=str(symbol.name),
                    kind=_KINDS[symbol.node.data],
                    range=self._range(file.text, *symbol.extent),
                    selection_range=self._name(symbol),
                    children=list(self._entries(file, symbol.node)),
                )

    def _checks(self, file: File) -> Iterator[lsp.DocumentSymbol]:
        for node in nodes(file.tree, "check"):
            word, *name, _claim, end = node.children
            title = (
                str(name[0]) if name else " ".join(file.text.text[last(word) : first(end)].split())
            )
            whole = self._range(file.text, first(word), last(end))
            yield lsp.DocumentSymbol(title, lsp.SymbolKind.Boolean, whole, whole, detail=str(word))

    def _uri(self, path: str) -> str:
        return self._uris.get(path) or uris.from_fs_path(path) or path

    def _name(self, symbol: Symbol) -> lsp.Range:
        return self._range(symbol.file.text, first(symbol.name), last(symbol.name))

    def _word(self, text: Text, start: int) -> lsp.Range:
        word = _WORD.match(text.text, start)
        return self._range(text, start, word.end() if word else start)

    def _range(self, text: Text, start: int, end: int) -> lsp.Range:
        return lsp.Range(self._position(text, start), self._position(text, end))

    def _position(self, text: Text, offset: int) -> lsp.Position:
        """An editor counts columns in units of its own, most often those of UTF-16."""
        line, column = text.place(offset)
        before = text.text[offset - column : offset]
        codec = self.protocol.workspace.position_codec
        return lsp.Position(line, column if before.isascii() else codec.client_num_units(before))

    def _offset(self, text: Text, position: lsp.Position) -> int:
        codec, line = self.protocol.workspace.position_codec, text.line(position.line)
        own = codec.position_from_client_units([line], lsp.Position(0, position.character))
        return text.offset(position.line, own.character)


def _path(uri: str) -> str:
    """Text that is no file yet stands for a `.gcl` file in the current folder."""
    path = uris.to_fs_path(uri) if uri.startswith("file:") else None
    return os.path.abspath(path or re.sub(r"\W", "_", uri) + ".gcl")
