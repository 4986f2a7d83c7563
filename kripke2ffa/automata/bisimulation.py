"""Reduction modulo branching bisimulation, which is strong bisimulation without silent steps.

Blocks are split by signature until none splits. A state's signature is the set of (label, block)
that it can reach after silent steps within its own block.
"""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.automata.reach import strong_components
from kripke2ffa.automata.rows import hash_index, slot_of, sort
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, grown
from kripke2ffa.jit import helper, kernel, mix, stopped


class _Signatures(NamedTuple):
    """Block b has the signature `pool[starts[b]:starts[b + 1]]`, which ends with its old block."""

    blocks: Array
    pool: Array
    starts: Array
    hashes: Array
    slots: Array


class Quotient(NamedTuple):
    """State q has become `blocks[q]` of `automaton`."""

    automaton: Automaton
    blocks: Array


def reduced(automaton: Automaton, effort: int) -> Automaton | None:
    """The smallest bisimilar automaton, or None if finding it takes more than `effort` steps."""
    found = quotient(automaton, effort)
    return found and found.automaton


def quotient(
    automaton: Automaton, effort: int, colours: Array | None = None, *, divergence: bool = False
) -> Quotient | None:
    """States of different `colours`, which count from 0 without gaps, stay apart.

    With `divergence`, so does a state that can go on silently forever within its block from one
    that cannot. Such a block keeps a silent loop.
    """
    colours = np.zeros(automaton.states, np.int64) if colours is None else colours
    graph, cycles = automaton.graph, np.arange(automaton.states)
    diverges = len(automaton.alphabet)  # while blocks are split, such a loop is a visible one
    if automaton.silent:  # merge silent cycles, so that silent steps lead to lower numbers
        sources = graph.sources()
        unseen = (graph.labels == TAU) & (colours[sources] == colours[graph.targets])
        cycles = strong_components(graph.select(unseen))
        inner = unseen & (cycles[sources] == cycles[graph.targets])
        labels = np.where(inner, diverges, graph.labels)
        columns = (c[divergence | ~inner] for c in (cycles[sources], labels, cycles[graph.targets]))
        graph = Graph.of(int(cycles.max()) + 1, *columns)
    first = np.empty(graph.states, np.int64)
    first[cycles] = colours
    blocks = _stable(graph, first, effort)
    if blocks is None:
        return None
    sources, targets = blocks[graph.sources()], blocks[graph.targets]
    kept = (graph.labels != TAU) | (sources != targets)
    labels = np.where(graph.labels == diverges, TAU, graph.labels)
    graph = Graph.of(int(blocks.max(initial=-1)) + 1, sources[kept], labels[kept], targets[kept])
    initial = np.unique(blocks[cycles[automaton.initial]]).astype(np.int32)
    return Quotient(Automaton(automaton.alphabet, graph, initial), blocks[cycles])


def _stable(graph: Graph, blocks: Array, effort: int) -> Array | None:
    """Splits the blocks until none splits."""
    states, count = graph.states, int(blocks.max(initial=-1)) + 1
    pool = np.empty(1024 + states + len(graph.labels), np.int64)
    hashes, starts = np.empty(states, np.int64), np.zeros(states + 1, np.int64)
    while count < states:
        if effort <= 0:
            return None
        new = _Signatures(np.empty_like(blocks), pool, starts, hashes, hash_index(hashes, 0))
        more, spent = budget.current().run(_split, graph, blocks, new, effort)
        effort -= spent + 1
        if more == count:
            break
        if more:
            blocks, count = new.blocks, more
        else:
            pool = grown(pool, 2 * len(pool))
    return blocks


@kernel
def _split(stop: Array, graph: Graph, old: Array, new: _Signatures, effort: int) -> tuple[int, int]:
    """Gives the number of new blocks, or 0 for want of room or effort, and the effort spent."""
    blocks, pool, starts, hashes, slots = new
    count = spent = 0
    for state in range(len(old)):
        first = last = starts[count]
        for edge in range(graph.offsets[state], graph.offsets[state + 1]):
            label, target = graph.labels[edge], graph.targets[edge]
            inert = label == TAU and old[target] == old[state]
            inherited = starts[blocks[target] + 1] - starts[blocks[target]] - 1 if inert else 0
            if last + inherited + 2 > len(pool):
                return 0, spent
            for k in range(inherited):
                pool[last + k] = pool[starts[blocks[target]] + k]
            pool[last + inherited] = (label + 1) << 32 | old[target]
            last += inherited if inert else 1
        spent += last - first + 1
        if spent > effort or last == len(pool) or stopped(stop):
            return 0, spent
        size, key = _normalise(pool[first:], last - first, old[state])
        at = slot_of(slots, hashes, key, key)
        while slots[at] >= 0 and not _same(
            pool, starts[slots[at]], starts[slots[at] + 1], first, size
        ):
            at = slot_of(slots, hashes, key, at + 1)
        if slots[at] < 0:
            slots[at], hashes[count], starts[count + 1] = count, key, first + size
            count += 1
        blocks[state] = slots[at]
    return count, spent


@helper
def _normalise(items: Array, count: int, block: int) -> tuple[int, int]:
    """Sorts, drops repeats and appends the block. Gives the size and a hash."""
    sort(items, count)
    size, key = 0, mix(block + 1)
    for k in range(count):
        if size == 0 or items[k] != items[size - 1]:
            items[size], key = items[k], mix(key ^ items[k]) ^ 1
            size += 1
    items[size] = block
    return size + 1, key


@helper
def _same(pool: Array, first: int, last: int, other: int, size: int) -> bool:
    equal = last - first == size
    for k in range(size if equal else 0):
        equal &= pool[first + k] == pool[other + k]
    return equal
