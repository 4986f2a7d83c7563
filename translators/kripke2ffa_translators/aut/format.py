"""The Aldebaran format of CADP, mCRL2 and LTSmin."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.builder import from_columns, with_one_start
from kripke2ffa.automata.graph import TAU
from kripke2ffa.base import budget, caps
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import InputError, Position, quoted_names, warn
from kripke2ffa.base.spelling import canonical
from kripke2ffa.model.document import Model
from kripke2ffa_translators.aut.scanner import Scanner
from kripke2ffa_translators.files import Input, Options, checked_text
from kripke2ffa_translators.rows import printed

_SILENT = ("tau", "i")
_NUMBER = r"\s*([0-9]{1,18})\s*"
_HEADER = re.compile(rf"\s*des\s*\({_NUMBER},{_NUMBER},{_NUMBER}\)\s*")
_TEXT_OFFER = re.compile(r'!"[^"]*"')
_DISTRIBUTION = re.compile(r"[0-9]\s+[0-9]+/[0-9]+\s+[0-9]")


def read(file: Input) -> Model:
    active, blocks = budget.current(), _whole_lines(file)
    active.activity = f"reading {file.name}"
    first = next(blocks)
    header, _, rest = first.lstrip().partition(b"\n")
    at = _position(file, first.count(b"\n", 0, len(first) - len(rest)), header)
    initial, transitions, states = _header(at)
    scanner, found = Scanner(states, at.line + 1), 0
    columns: list[list[Array]] = [[], [], []]
    quoted_i = False
    for body in itertools.chain([rest], blocks):
        quoted_i = quoted_i or b'"i"' in body
        rows, offset = scanner.scan(body)
        if offset < len(body):
            raise _bad_row(
                _position(file, scanner.line, body[offset : body.index(b"\n", offset)]), states
            )
        caps.LABELS.check(scanner.count, at)
        if (found := found + rows.shape[1]) > transitions:
            raise InputError(
                f"the header promises {transitions:,} transitions, but there are more", at
            )
        for column, part in zip(columns, rows, strict=True):
            column.append(part.copy())
    if found < transitions:
        cause = f"the header promises {transitions:,} transitions, but there are {found:,}"
        raise InputError(cause, at, "the file is probably cut short")
    alphabet, numbers = _alphabet(file, scanner, quoted_i)
    sources, labels, targets = (np.concatenate(columns.pop(0)) for _ in range(3))
    labels = numbers[labels]
    return file.model(
        from_columns(alphabet, states, np.array([initial]), [sources, labels, targets])[0]
    )


def _whole_lines(file: Input) -> Iterator[bytes]:
    rest = b""
    for block in file.blocks():
        end = block.rfind(b"\n") + 1
        if end:
            yield rest + block[:end]
        rest = block[end:] if end else rest + block
        caps.LINE.check(len(rest), Position(file.name, 1, 1))
    yield rest + b"\n"


def _position(file: Input, line: int, text: bytes) -> Position:
    return Position(file.name, line, 1, excerpt=text[:400].decode(errors="replace"))


def _header(at: Position) -> tuple[int, int, int]:
    if not (found := _HEADER.fullmatch(at.text)):
        if _DISTRIBUTION.search(at.text):
            raise InputError("a probabilistic initial state is not supported", at)
        unfilled = "the counts were never filled in, so the file is probably cut short"
        hint = unfilled if "?" in at.text else ""
        raise InputError("expected the header `des (initial, transitions, states)`", at, hint)
    initial, transitions, states = map(int, found.groups())
    caps.STORED_STATES.check(states, at)
    if initial >= states:
        raise InputError(f"the initial state {initial} is not among the {states} states", at)
    return initial, transitions, states


def _bad_row(at: Position, states: int) -> InputError:
    row = at.text.strip()
    if _DISTRIBUTION.search(row.rpartition(",")[2]):
        return InputError("probabilistic targets are not supported", at)
    if found := re.fullmatch(r"\(\s*([0-9]+)\s*,.*,\s*([0-9]+)\s*\)", row):
        if (state := max(map(int, found.groups()))) >= states:
            return InputError(f"state {state} is not among the {states} states of the header", at)
        return InputError("the label is missing, or its closing quote is", at)
    hint = "" if row.endswith(")") else "the file may be cut short"
    return InputError("expected a transition `(source, label, target)`", at, hint)


def _alphabet(file: Input, scanner: Scanner, quoted_i: bool) -> tuple[list[str], Array]:
    """The visible labels, and the number that each scanned label gets."""
    silent = _SILENT if file.options.silent is None else (canonical(file.options.silent),)
    alphabet: list[str] = []
    numbers, taken = np.full(scanner.count, TAU, np.int32), set()
    for number in range(scanner.count):
        text, line = scanner.label(number)
        if canonical(text) in silent:
            taken.add(canonical(text))
        else:
            numbers[number] = len(alphabet)
            alphabet.append(checked_text(text, Position(file.name, line, 1, excerpt=text[:400])))
    # CADP writes a bare `i` and no `tau`. To mCRL2, which quotes all labels, `i` is an action.
    if file.options.silent is None and "i" in taken and (quoted_i or "tau" in taken):
        warn(
            f"{file.name}: `i` is taken as a silent step, as in CADP"
            " (say --silent tau if it is an action, as in mCRL2, or --silent i if not)"
        )
    return alphabet, numbers


def write(automaton: Automaton, options: Options) -> Iterator[str | bytes]:
    silent = _SILENT[0] if options.silent is None else options.silent
    for action in (*automaton.alphabet, silent):
        if "\n" in action or "\r" in action:
            raise InputError(f"the label `{action}` has a line break, which .aut cannot hold")
        # mCRL2 ends a label at its first quote, and has no escapes. Only CADP's offers hold any.
        if '"' in _TEXT_OFFER.sub("", action):
            hint = "rename it, or write .ffa, .gcl or .dot"
            raise InputError(f"the label `{action}` has a quote, which .aut cannot hold", hint=hint)
    if offers := [action for action in automaton.alphabet if '"' in action]:
        warn(f"mCRL2 cannot read labels that hold quotes as CADP's do: {quoted_names(offers)}")
    for action in set(map(canonical, automaton.alphabet)) & {canonical(silent), *_SILENT}:
        cause = f"the visible action `{action}` would be read back as silent"
        if options.silent is None or action == canonical(silent):
            raise InputError(cause, hint="rename it, or name another silent label with --silent")
        warn(f"{cause}, unless the reader is told that the silent label is `{silent}`")
    if not len(automaton.initial):
        raise InputError(
            "there is no initial state, which .aut cannot hold", hint="write .ffa or .gcl"
        )
    automaton = with_one_start(automaton)
    # Loops on a state that nothing reaches keep the unused actions in the alphabet.
    uses = np.bincount(automaton.graph.labels + 1, minlength=len(automaton.alphabet) + 1)[1:]
    unused, spare = [automaton.alphabet[n] for n in np.flatnonzero(uses == 0)], automaton.states
    transitions, states = automaton.transitions + len(unused), spare + bool(unused)
    yield f"des ({automaton.initial[0]},{transitions},{states})\n"
    yield from printed(
        automaton.graph, "(", [f',"{a}",' for a in (*automaton.alphabet, silent)], ")\n"
    )
    yield "".join(f'({spare},"{action}",{spare})\n' for action in unused)
