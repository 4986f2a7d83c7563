"""Parses PRISM's language."""

from lark import Tree

from kripke2ffa.base.errors import Locator, warn
from kripke2ffa.language.parsing import Grammar, Node

_UNSUPPORTED = {"pta", "popta", "pomdp", "smg", "clock", "invariant", "system", "player"}
_UNSUPPORTED |= {"observable", "observables"}


def _hint(found: str, expected: set[str], before: str) -> str:
    if {found, *before[-20:].split()[-1:]} & _UNSUPPORTED:
        return f"`{found if found in _UNSUPPORTED else before.split()[-1]}` is not supported"
    return "compare with a single `=`" if found == "=" and before.endswith("=") else ""


_GRAMMAR = Grammar(__package__, "prism.lark", ["file", "condition"], _hint)


def parse(place: Locator, start: str) -> Node:
    pending = [tree := _GRAMMAR.parse(place, start)]
    while pending:
        node = pending.pop()
        if node.data in ("implication", "power") and len(node.children) > 3:
            mark = node.children[1]
            warn(
                f"{place(mark)}: `{mark}` groups to the right here, as in PRISM 4.9, but to the"
                " left in Storm (add parentheses)"
            )
        pending += [child for child in reversed(node.children) if isinstance(child, Tree)]
    return tree
