"""The language server, as a real client sees it over standard input and output."""

import asyncio
import json
import re
import threading
from collections import defaultdict
from queue import Queue

import pytest
from lsprotocol import types as lsp
from pygls.lsp.client import LanguageClient

from support import CASES, COMMAND, MODELS, ROOT

PATIENCE = 120  # a first run may have to compile


class Editor:
    def __init__(self):
        self._loop, self.client = asyncio.new_event_loop(), LanguageClient("editor", "1")
        self._published, self._texts = defaultdict(Queue), {}
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

        @self.client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def published(params):
            self._published[params.uri].put(list(params.diagnostics))

        self.call(self.client.start_io, *COMMAND, "lsp")
        self.call(self.client.initialize_async, lsp.InitializeParams(lsp.ClientCapabilities()))

    def call(self, method, *arguments):
        async def called():
            answer = method(*arguments)
            return answer and await answer

        return asyncio.run_coroutine_threadsafe(called(), self._loop).result(PATIENCE)

    def type(self, uri, text):
        """Opens the document, or replaces its text."""
        if uri in self._texts:
            change = lsp.TextDocumentContentChangeWholeDocument(text)
            params = lsp.DidChangeTextDocumentParams(
                lsp.VersionedTextDocumentIdentifier(2, uri), [change]
            )
            self.call(self.client.text_document_did_change, params)
        else:
            params = lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(uri, "gcl", 1, text))
            self.call(self.client.text_document_did_open, params)
        self._texts[uri] = text
        return uri

    def close_all(self):
        for uri in self._texts:
            params = lsp.DidCloseTextDocumentParams(lsp.TextDocumentIdentifier(uri))
            self.call(self.client.text_document_did_close, params)
        self._texts.clear()

    def problems(self, uri, count):
        """Waits until the document has this many."""
        while len(found := self._published[uri].get(timeout=PATIENCE)) != count:
            pass
        return found

    def _at(self, uri, marked):
        """`marked` is a piece of the text, with `^` where the cursor is."""
        text = self._texts[uri]
        before = text[: text.index(marked.replace("^", "")) + marked.index("^")].split("\n")
        return lsp.TextDocumentIdentifier(uri), lsp.Position(
            len(before) - 1, len(before[-1].encode("utf-16-le")) // 2
        )

    def hover(self, uri, marked):
        found = self.call(
            self.client.text_document_hover_async, lsp.HoverParams(*self._at(uri, marked))
        )
        return found and found.contents.value

    def definitions(self, uri, marked):
        params = lsp.DefinitionParams(*self._at(uri, marked))
        return list(self.call(self.client.text_document_definition_async, params) or ())

    def outline(self, uri):
        params = lsp.DocumentSymbolParams(lsp.TextDocumentIdentifier(uri))
        return self.call(self.client.text_document_document_symbol_async, params)


@pytest.fixture(scope="module")
def running():
    editor = Editor()
    yield editor
    editor.call(editor.client.shutdown_async, None)
    editor.call(editor.client.exit, None)
    editor.call(editor.client.stop)


@pytest.fixture
def editor(running):
    yield running
    running.close_all()


@pytest.fixture
def uri(tmp_path):
    """Of a file that is not on the disk."""
    return (tmp_path / "my model.gcl").as_uri()


def span(found):
    start, end = found.range.start, found.range.end
    return start.line, start.character, end.character


def test_errors_come_and_go_with_the_typing(editor, uri):
    editor.type(uri, "action tick;\r\n/* 😀😀 */ component C { [tik] true -> skip; }")
    (error,) = editor.problems(uri, 1)
    assert span(error) == (1, 26, 29) and error.severity == lsp.DiagnosticSeverity.Error
    assert error.message == "unknown action `tik`\ndid you mean `tick`?"
    editor.type(uri, "action tick;\ncomponent C { [tick] true -> skip; }")
    assert editor.problems(uri, 0) == []


def test_warnings_have_their_places(editor, uri):
    editor.type(uri, (CASES / "half_shared.gcl").read_text())
    (warning,) = editor.problems(uri, 1)
    assert warning.severity == lsp.DiagnosticSeverity.Warning and warning.range.start.line == 2
    assert warning.message.startswith("`Receiver` can take `msg(1)`")


def test_text_that_is_no_file_and_other_formats(editor, tmp_path):
    assert (
        "unexpected"
        in editor.problems(editor.type("untitled:Untitled-1", "const N 3;"), 1)[0].message
    )
    other = editor.type((tmp_path / "m.dve").as_uri(), "byte x;\nprocess P { state ; }")
    assert editor.problems(other, 1)[0].range.start.line == 1 and not editor.outline(other)


def test_an_unsaved_import_counts(editor, uri, write):
    library = write("library.gcl", "const N = 1;").as_uri()
    editor.type(uri, 'const M = N;\nimport "library.gcl";')
    editor.problems(uri, 0)
    editor.type(library, "\nconst N = ;")
    (error,) = editor.problems(uri, 1)
    assert span(error) == (1, 7, 20) and error.message.startswith("library.gcl:2:11: ")
    assert error.related_information[0].location.uri == library


def test_a_huge_model_holds_nothing_up(editor, uri):
    body = "var x : 0..9 = 0; for i in 0..20000 { [tau] x < i -> x := (x + i) % 9; }"
    checks = "".join(f"check C({n}) deadlock free;" for n in range(500))
    editor.type(uri, f"component C(n : 0..499) {{ {body} }} {checks}")
    assert "var x" in editor.hover(uri, "^x < i")
    editor.type(uri, "const N = nothing;")
    assert "`nothing`" in editor.problems(uri, 1)[0].message  # and not the limit on time


LIBRARY = """const N = 1 + 1;
type Id = 0..N-1;
action put(Id);
component Far { var depth : Id = 0; }
"""
MODEL = """import "library.gcl";
// How many there are.
const K = 2 * N;  // at most
type Colour = {red, green};
type Frame = record {number : Id, colour : Colour};
type Other = record {number : bool};
def first(frames) = frames[0].number;
component Stack(me : Id) {
  var frames : list[K] of Frame = [];
  var x : Id = 0;
  prop empty = frames == [];
  for f in Frame { [put(f.number)] size(frames) < K -> let y = f.colour, frames := [Frame(x, y)]; }
  process Thread(t : Id) {
    var x : Colour = green;
    loop {
      waiting: choose v in Id { await frames[v].colour == x; }
    }
  }
}
component Spec { var x : Id = 0; }
system Both = par i in Id: Stack(i);
system Loaded = load "library.gcl:Far" with N = 3;
check /* 😀 */ safe: Stack(0) always Thread(1) at waiting => Stack(0).empty || Thread(0).x == red;
check Stack(0) refines Spec with x = size({s in Id where s < x});
check Loaded ltl "G {depth < 3}";
check Both ltl "G (@put -> F Stack(1).empty)";
"""


@pytest.mark.parametrize(
    ("use", "declarations"),
    [
        ("2 * ^N", ["const ^N"]),
        ("list[K^]", ["const ^K"]),
        ("of ^Frame", ["type ^Frame"]),
        ("[^Frame(x", ["type ^Frame"]),
        ("[^put(f", ["action ^put"]),
        ("put(^f.", ["for ^f in"]),
        ("f.^number", ["{^number : Id"]),
        ("[0].^number", ["{^number : Id", "{^number : bool"]),
        ("= ^frames[0]", ["first(^frames)"]),
        ("frames[v].^colour", [" ^colour : Colour"]),
        ("Frame(^x, y)", ["var ^x : Id = 0;\n  prop"]),
        ("Frame(x, ^y)", ["let ^y"]),
        ("colour == ^x", ["var ^x : Colour"]),
        ("frames[^v]", ["choose ^v"]),
        ("= ^green", [" ^green}"]),
        (": ^Stack(i)", ["component ^Stack"]),
        ("Stack(^i)", ["par ^i"]),
        ("^Thread(1)", ["process ^Thread"]),
        ("at ^waiting", ["^waiting:"]),
        ("Stack(0).^empty", ["prop ^empty"]),
        ("Thread(0).^x", ["var ^x : Colour"]),
        ("with ^x", ["Spec { var ^x"]),
        ("s < ^x", ["var ^x : Id = 0;\n  prop"]),
        ("where ^s", ["{^s in"]),
        ("with ^N", ["const ^N"]),
        ("gcl:^Far", ["component ^Far"]),
        ('import "^library', ["^const N"]),
        ("{^depth", ["var ^depth"]),
        ("@^put", ["action ^put"]),
        ("Stack(1).^empty", ["prop ^empty"]),
        ("^size(frames)", []),
    ],
)
def test_definitions(editor, uri, write, use, declarations):
    texts = {uri: MODEL, write("library.gcl", LIBRARY).as_uri(): LIBRARY}
    found = editor.definitions(editor.type(uri, MODEL), use)
    assert len(found) == len(declarations)
    for place, marked in zip(found, declarations, strict=True):
        text = texts[place.uri]
        before = text[: text.index(marked.replace("^", "")) + marked.index("^")].split("\n")
        assert span(place)[:2] == (len(before) - 1, len(before[-1]))


def test_hover(editor, uri, write):
    write("library.gcl", LIBRARY)
    editor.problems(editor.type(uri, MODEL), 0)
    assert (
        editor.hover(uri, "list[^K]")
        == "```gcl\n// How many there are.\nconst K = 2 * N;  // at most\n// K is 4\n```"
    )
    assert editor.hover(uri, ": ^Stack(i)") == "```gcl\ncomponent Stack(me : Id)\n```"
    assert "type Frame = record {number : Id, colour : Colour}\n" in editor.hover(uri, "of ^Frame")
    assert editor.hover(uri, "^loop") is None


def test_the_outline_survives_slips(editor, uri):
    def names(entries):
        return [
            (entry.name, names(entry.children)) if entry.children else entry.name
            for entry in entries
        ]

    whole = names(entries := editor.outline(editor.type(uri, MODEL)))
    assert whole[5] == ("Stack", ["frames", "x", "empty", ("Thread", ["x"])]) and whole[9] == "safe"
    assert (entries[5].range.start.line, entries[5].range.end.line) == (7, 18)
    broken = MODEL.replace("var x : Id = 0;\n", "var x : Id = 0\n").replace(
        "loop {", "loop {\n x := x +"
    )
    assert names(editor.outline(editor.type(uri, broken))) == whole
    assert editor.definitions(uri, "list[^K]")


def test_every_model_of_the_project_is_clean(editor):
    for path in MODELS.glob("*.gcl"):
        assert editor.outline(editor.type(path.as_uri(), path.read_text()))
        assert editor.problems(path.as_uri(), 0) == []
        editor.close_all()


def test_the_editors_know_every_keyword():
    grammar = (ROOT / "kripke2ffa/language/gcl.lark").read_text()
    keywords = set(re.findall(r'"([a-z]+)"', re.sub(r"(?m)^//.*", "", grammar)))
    textmate = json.loads((ROOT / "editors/vscode/gcl.tmLanguage.json").read_text())
    patterns = " ".join(rule.get("match", "") for rule in textmate["patterns"])
    for text in (patterns.replace("\\b", " "), (ROOT / "editors/vim/syntax/gcl.vim").read_text()):
        assert len(keywords) > 40 and not keywords - set(re.findall("[a-z]+", text))
