"""The `.ffa` file: an automaton and its flanks, as JSON."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kripke2ffa.automata.automaton import Automaton, FlankClaim, merged
from kripke2ffa.automata.builder import from_columns
from kripke2ffa.automata.witnesses import as_claimed
from kripke2ffa.base import caps
from kripke2ffa.base.arrays import Array
from kripke2ffa.base.errors import InputError, Locator, Position, suggest, warn
from kripke2ffa.base.spelling import Spellings, canonical
from kripke2ffa.model.document import Model
from kripke2ffa_translators.files import Input, Options, checked_text
from kripke2ffa_translators.rows import printed

VERSION = 1
_REQUIRED = ("alphabet", "states", "initial", "transitions")
_OPTIONAL = ("flanks", "unflanked", "names", "props", "uncontrollable", "unobservable")


def read(file: Input) -> Model:
    place = Locator(file.source(caps.GRAPH_SIZE))
    try:
        data = json.loads(place.source.text)
    except json.JSONDecodeError as error:
        at_end = not place.source.text[error.pos :].strip() or "Unterminated" in error.msg
        hint = "the file is probably cut short" if at_end else ""
        raise InputError(f"bad JSON: {error.msg}", place.at_offset(error.pos), hint) from None
    except ValueError:
        raise InputError("a number is far too long", place.at(1, 1)) from None
    if not isinstance(data, dict) or data.get("format") != "ffa":
        raise InputError('expected an object with "format": "ffa"', place.at(1, 1))
    return file.model(_Document(data, place).automaton(file.options.trust_flanks))


class _Document:
    def __init__(self, data: dict[str, Any], place: Locator) -> None:
        self.data, self.place = data, place
        version = data.get("version")
        self.expect(type(version) is int and version > 0, "version", "must be a positive integer")
        if version != VERSION:
            cause = f"version {version} is newer than this release, which reads version {VERSION}"
            raise InputError(cause, self.at("version"), "upgrade kripke2ffa")
        for key in _REQUIRED:
            self.expect(key in data, key, "is missing")
        for key in data.keys() - {"format", "version", *_REQUIRED, *_OPTIONAL}:
            if hint := suggest(key, {"flanks", "unflanked"} - data.keys()):
                raise InputError(f'unknown key "{key}"', self.at(key), hint)
        self.size = data["states"]
        self.expect(type(self.size) is int and self.size >= 0, "states", "must be a count")
        caps.STORED_STATES.check(self.size, self.at("states"))
        listed = self.texts("alphabet")
        self.expect(len(set(listed)) == len(listed), "alphabet", "repeats an action")
        self.spelt = Spellings(listed)
        self.alphabet = merged([map(self.spelt, listed)])
        self.numbers = {canonical(action): n for n, action in enumerate(self.alphabet)}

    def automaton(self, trusted: bool) -> Automaton:
        initial = self.states("initial", self.data["initial"])
        columns = self.columns("transitions", 3)
        automaton, kept = from_columns(self.alphabet, self.size, initial, columns)
        kept = np.arange(self.size) if kept is None else kept
        names, props = self.texts("names"), self.data.get("props", {})
        self.expect(len(names) in (0, self.size), "names", "must name every state")
        self.expect(isinstance(props, dict), "props", "must map names to lists of states")
        self.expect(
            not {"flanks", "unflanked"} <= self.data.keys(), "flanks", 'excludes "unflanked"'
        )
        claim = None
        for key in self.data.keys() & {"flanks", "unflanked"}:
            states, labels = self.columns(key, 2)
            known = np.isin(states, kept)
            states = np.searchsorted(kept, states[known])
            claim = FlankClaim(states, labels[known], key == "unflanked", trusted=trusted)
        if claim and len(self.alphabet) < len(self.data["alphabet"]):
            # The flanks were stated for two actions, and need not hold for the one that they are.
            name = self.place.source.name
            warn(f"{name} spells one action in two ways, so its flanks are dropped")
            claim = None
        return replace(
            automaton,
            names=tuple(names[state] for state in kept) if names else automaton.names,
            props={
                checked_text(name, self.at("props")): np.isin(kept, self.states("props", states))
                for name, states in props.items()
            },
            uncontrollable=self.actions("uncontrollable"),
            unobservable=self.actions("unobservable"),
            claim=claim,
        )

    def at(self, key: str) -> Position:
        return self.place.at_offset(max(0, self.place.source.text.find(f'"{key}"')))

    def expect(self, condition: bool, key: str, complaint: str) -> None:
        if not condition:
            raise InputError(f'"{key}" {complaint}', self.at(key))

    def texts(self, key: str) -> list[str]:
        items, at = self.data.get(key, []), self.at(key)
        texts = isinstance(items, list) and all(isinstance(item, str) for item in items)
        self.expect(texts, key, "must be a list of strings")
        return [checked_text(item, at) for item in items]

    def actions(self, key: str) -> frozenset[str]:
        self.labels(key, self.texts(key))
        return frozenset(map(self.spelt, self.texts(key)))

    def states(self, key: str, items: Any) -> Array:
        self.expect(isinstance(items, list), key, "must hold a list of states")
        for number, item in enumerate(items):
            if type(item) is not int or not 0 <= item < self.size:
                complaint = f"has {item!r:.40} in entry {number}, but there are {self.size} states"
                self.expect(False, key, complaint)
        return np.array(items, np.int32)

    def labels(self, key: str, items: list[Any]) -> Array:
        for number, item in enumerate(items):
            if type(item) is not str or canonical(item) not in self.numbers:
                self.expect(False, key, f"has {item!r:.40} in entry {number}, not in the alphabet")
        return np.array([self.numbers[canonical(item)] for item in items], np.int32)

    def columns(self, key: str, width: int) -> list[Array]:
        rows = self.data[key]
        shaped = isinstance(rows, list) and all(type(r) is list and len(r) == width for r in rows)
        self.expect(shaped, key, f"must be a list of [state, action{', state' * (width - 2)}]")
        columns = ([row[n] for row in rows] for n in range(width))
        return [(self.labels if n == 1 else self.states)(key, c) for n, c in enumerate(columns)]


def write(automaton: Automaton, _: Options) -> Iterator[str | bytes]:
    assert automaton.claim
    ffa = as_claimed(automaton, automaton.claim)
    automaton, gaps = ffa.automaton, ffa.unflanked
    if ffa.flank_counts().sum() <= len(gaps.labels):
        key, pairs = "flanks", list(ffa.flanks())
    else:
        actions = (ffa.alphabet[label] for label in gaps.labels.tolist())
        key, pairs = "unflanked", list(zip(gaps.sources().tolist(), actions, strict=True))
    extras = {
        "names": automaton.names,
        "props": {name: np.flatnonzero(holds).tolist() for name, holds in automaton.props.items()},
        "uncontrollable": sorted(automaton.uncontrollable),
        "unobservable": sorted(automaton.unobservable),
    }
    fields = {"alphabet": ffa.alphabet, "states": ffa.states, "initial": automaton.initial.tolist()}
    fields |= {key: pairs} | {name: value for name, value in extras.items() if value}
    yield f'{{"format": "ffa", "version": {VERSION},\n'
    yield "".join(f' "{name}": {_json(value)},\n' for name, value in fields.items())
    yield ' "transitions": ['
    middles = [f", {_json(action)}, " for action in (*ffa.alphabet, None)]
    for number, block in enumerate(printed(automaton.graph, ",\n  [", middles, "]")):
        yield block if number else block[1:]
    yield "]}\n"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
