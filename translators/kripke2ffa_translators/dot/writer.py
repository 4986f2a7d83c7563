"""Writes an automaton as DOT, with attributes from which the reader gets all of it back."""

import json
import re
from collections.abc import Iterator

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa_translators.files import Options

SILENT = ("", "tau", "τ", "ε")


def quoted(text: str) -> str:
    """A DOT string that Graphviz shows as this very text."""
    text = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n")
    text = "".join(c if c.isprintable() else f"&#{ord(c)};" for c in text)
    pieces = re.findall(r"(?:\\.|&[#\w]+;|.){1,1000}", text) or [""]  # Graphviz limits a string
    return " + ".join(f'"{piece}"' for piece in pieces)


def write(automaton: Automaton, _: Options) -> Iterator[str | bytes]:
    def listed(items: list[str]) -> str:
        return quoted(json.dumps(items))

    yield f"digraph {{\n  rankdir=LR;\n  alphabet={listed(list(automaton.alphabet))};\n"
    if automaton.uncontrollable:
        yield f"  uncontrollable={listed(sorted(automaton.uncontrollable))};\n"
    for state in range(automaton.states):
        own = [f"label={quoted(automaton.names[state])}"] if automaton.names else []
        if props := [name for name, holds in automaton.props.items() if holds[state]]:
            own.append(f"props={listed(props)}")
        yield f"  {state} [{', '.join(own)}];\n" if own else f"  {state};\n"
    for state in automaton.initial:
        yield f"  __start{state} [shape=point];\n  __start{state} -> {state};\n"
    texts = {action: f"label={quoted(action)}" for action in automaton.alphabet}
    for visible in automaton.alphabet:
        if visible.strip() in SILENT:
            texts[visible] += ", silent=false"
    for source, action, target in automaton.edges():
        text = 'label="tau", style=dashed, silent=true' if action is None else texts[action]
        yield f"  {source} -> {target} [{text}];\n"
    yield "}\n"
