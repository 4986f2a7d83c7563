"""Prints transitions at compiled speed, for the formats that have one row for each."""

from collections.abc import Iterator, Sequence

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.base.arrays import Array, offsets_of
from kripke2ffa.jit import inline, kernel, wide

_BLOCK = 1 << 22
_DIGITS = 10


def printed(
    graph: Graph, opening: str, middles: Sequence[str], closing: str, *, first_state: int = 0
) -> Iterator[bytes]:
    """Opening, source, the label's middle, target, closing. The last middle is the silent one."""
    pieces = [text.encode() for text in (opening, closing, middles[-1], *middles[:-1])]
    text = np.frombuffer(b"".join(pieces), np.uint8)
    starts = offsets_of(np.array([*map(len, pieces)]))
    longest = len(pieces[0]) + len(pieces[1]) + max(map(len, pieces)) + 2 * _DIGITS
    out, sources, done = np.empty(_BLOCK + longest, np.uint8), graph.sources(), 0
    while done < len(sources):
        done, size = _print(
            sources, graph.labels, graph.targets, done, first_state, text, starts, out
        )
        yield out[:size].tobytes()


@kernel
def _print(
    sources: Array,
    labels: Array,
    targets: Array,
    edge: int,
    base: int,
    text: Array,
    starts: Array,
    out: Array,
) -> tuple[int, int]:
    at = wide(0)
    while edge < len(sources) and at < _BLOCK:
        at = _number(out, _piece(out, at, text, starts[0], starts[1]), sources[edge] + base)
        at = _piece(out, at, text, starts[labels[edge] + 3], starts[labels[edge] + 4])
        at = _piece(out, _number(out, at, targets[edge] + base), text, starts[1], starts[2])
        edge += 1
    return edge, int(at)


@inline
def _piece(out: Array, at: int, text: Array, first: int, last: int) -> int:
    for i in range(first, last):
        out[at + i - first] = text[i]
    return at + last - first


@inline
def _number(out: Array, at: int, value: int) -> int:
    end, rest = at + 1, value // 10
    while rest:
        end, rest = end + 1, rest // 10
    for i in range(end - 1, at - 1, -1):
        out[i], value = 48 + value % 10, value // 10
    return end
