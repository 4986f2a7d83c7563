"""Reads `.gcl`, and writes any automaton as a component that a person can read and keep."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError
from kripke2ffa.language import reader
from kripke2ffa.language.syntax import quoted
from kripke2ffa.model import labels
from kripke2ffa.model.document import Model
from kripke2ffa_translators.files import Input, Options

_NAME = re.compile(r"(?!(tau|true|false|any|state|uncontrollable)\Z)[^\W\d]\w*")
_INTEGER = re.compile("0|-?[1-9][0-9]{0,17}")


def read(file: Input) -> Model:
    assert file.files
    return reader.read(file.source(), file.options.constants, file.files)


def write(automaton: Automaton, _: Options) -> Iterator[str]:
    """Labels that the language cannot spell get a stand-in, and are renamed at the end."""
    if automaton.transitions + len(automaton.alphabet) > caps.COMMANDS.most:
        cause = f"a .gcl file is limited to {caps.COMMANDS.most:,} commands"
        raise InputError(
            f"{cause}, and this needs {automaton.transitions:,}", hint="write .ffa or .aut"
        )
    declarations, spellings = _actions(automaton)
    yield from declarations
    initial = automaton.initial.tolist()
    yield f"\ncomponent Automaton {{\n  var state : 0..{max(automaton.states - 1, 0)} = "
    yield f"{initial[0]};\n" if len(initial) == 1 else f"any;\n  initially {_among(initial)};\n"
    names = _prop_names(list(automaton.props))
    for name, holds in automaton.props.items():
        yield f"  prop {names[name]} = {_among(np.flatnonzero(holds).tolist())};\n"
    used = set()
    for source, group in itertools.groupby(automaton.edges(), lambda edge: edge[0]):
        edges = list(group)
        free = len({a for _, a, t in edges if t == source} - {None}) == len(automaton.alphabet)
        yield "\n" + "  // From here on, anything is allowed.\n" * free
        for _source, action, target in edges:
            used.add(action)
            update = "skip" if target == source else f"state := {target}"
            label = "tau" if action is None else spellings[action]
            yield f"  [{label}] state == {source} -> {update};\n"
    if unused := [action for action in automaton.alphabet if action not in used]:
        yield "\n  // In the alphabet, and never allowed.\n"
        yield from (f"  [{spellings[action]}] false -> skip;\n" for action in unused)
    yield "}\n"
    renamings = [f"{own} -> {quoted(a)}" for a, own in spellings.items() if own != a]
    if renamings:
        yield "\nsystem Renamed = rename\n  " + ",\n  ".join(renamings) + "\nin Automaton;\n"


def _prop_names(names: list[str]) -> dict[str, str]:
    """As short as they can be while still distinct. `marked` has a meaning, and so stays."""
    short = [name.rpartition(".")[2] for name in names]
    for attempt in (short, [re.sub(r"\W+", "_", name) for name in names]):
        if len(set(attempt)) == len(names) and all(map(_NAME.fullmatch, attempt)):
            return dict(zip(names, attempt, strict=True))
    return {name: name if name == "marked" else f"prop{n}" for n, name in enumerate(names)}


def _among(states: Sequence[int]) -> str:
    return " || ".join(f"state == {state}" for state in states) or "false"


def _actions(automaton: Automaton) -> tuple[list[str], dict[str, str]]:
    """The declarations, and how each action is spelt in a command."""
    families: defaultdict[str, list[str]] = defaultdict(list)
    for action in automaton.alphabet:
        families[labels.parse(action)[0]].append(action)
    spare = (name for n in itertools.count() if (name := f"label{n}") not in families)
    declarations, spellings = [], {}
    for name, family in families.items():
        free = [action in automaton.uncontrollable for action in family]
        types = _types(name, family) if len(set(free)) == 1 else None
        for action, uncontrollable in zip(family, free, strict=True):
            spellings[action] = next(spare) if types is None else action
            if types is None or action is family[0]:
                head = spellings[action] if types is None else name + types
                declarations.append(f"{'uncontrollable ' * uncontrollable}action {head};\n")
    return declarations, spellings


def _types(name: str, family: list[str]) -> str | None:
    """The parameter list under which the language prints exactly these labels, if there is one."""
    rows = [labels.parse(action)[1] for action in family]
    exact = all(labels.label(name, row) == action for row, action in zip(rows, family, strict=True))
    if not exact or not _NAME.fullmatch(name) or len(set(map(len, rows))) > 1:
        return None
    types = []
    for column in zip(*rows, strict=True):
        if all(map(_INTEGER.fullmatch, column)):
            types.append(f"{min(map(int, column))}..{max(map(int, column))}")
        elif set(column) <= {"true", "false"}:
            types.append("bool")
        elif all(map(_NAME.fullmatch, column)):
            types.append("{" + ", ".join(dict.fromkeys(column)) + "}")
        else:
            return None
    return f"({', '.join(types)})" if types else ""
