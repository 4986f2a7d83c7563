"""Statements that SPIN rewrites into others. Each step of the result is a step of the model."""

import itertools
from collections.abc import Sequence

from lark import Token, Tree

from kripke2ffa.language.parsing import Node
from kripke2ffa_translators.promela.arithmetic import ungrouped

ROUND = "_round"
"""The variable that counts in a `for` over a channel."""


def tree(kind: str, *children: object) -> Node:
    return Tree(kind, list(children))


def number(at: Token, value: int) -> Node:
    return tree("constant", at.update("INT", str(value)))


def bare(node: Node) -> Node:
    """Braces that give a scope, but no place to stand."""
    return tree("scoped", node) if node.data == "block" else node


def select(word: Token, counter: Node, low: Node, high: Node) -> list[Node]:
    more = [_test(word, counter, "<", high), _increment(word, counter)]
    return [tree("assign", counter, low), _loop(word, more, [tree("break", word)])]


def for_range(word: Token, counter: Node, low: Node, high: Node, *body: Node) -> list[Node]:
    more = [_test(word, counter, "<=", high), *map(bare, body), _increment(word, counter)]
    done = [tree("else", word), tree("break", word)]
    return [tree("assign", counter, low), _loop(word, more, done)]


def for_messages(word: Token, item: Node, channel: Node, block: Node) -> list[Node]:
    """Each round takes the first message, and puts it back at the end."""
    counter = tree("reference", tree("part", word.update(value=ROUND), None))
    length = tree("probe", word.update(value="len"), channel)
    last = tree("chain", length, word.update(value="-"), number(word, 1))
    rotate = (tree(kind, channel, word, item) for kind in ("receive", "send"))
    return for_range(word, counter, number(word, 0), last, *rotate, block)


def labelled_unless(label: Token, main: Node, escape: Node) -> Node:
    """A labelled block stays, and the escape moves into it, even if it is atomic."""
    block = main.children[1] if main.data == "indivisible" else main
    whole = tree("unless", block, escape)
    if block.data == "block":
        opening, _, closing = block.children
        whole = tree("block", opening, tree("sequence", whole), closing)
    if block is not main:
        whole = tree("indivisible", main.children[0], whole)
    return tree("labelled", label, whole)


def is_skip(node: Node) -> bool:
    inner = ungrouped(node.children[0]) if node.data == "wait" else node
    return inner.data == "constant" and inner.children[0] in ("skip", "true", "1")


def pruned(steps: Sequence[Node]) -> list[Node]:
    """In the middle of an option, a `skip` is dropped if it follows another, or a print."""
    kept = list(steps[:1])
    for before, step in itertools.pairwise(steps[:-1]):
        if not (is_skip(step) and (is_skip(before) or before.data in ("printf", "printm"))):
            kept.append(step)
    return [*kept, steps[-1]] if len(steps) > 1 else kept


def _test(at: Token, left: Node, mark: str, right: Node) -> Node:
    return tree("wait", tree("chain", left, at.update(value=mark), right))


def _increment(at: Token, counter: Node) -> Node:
    return tree("count", counter, at.update(value="++"))


def _loop(at: Token, *options: list[Node]) -> Node:
    return tree("choice", at.update(value="do"), *(tree("sequence", *steps) for steps in options))
