"""What a swap does to a specification. It is worked out from the automaton, and takes no trust."""

import itertools
from collections.abc import Mapping

import numpy as np

from kripke2ffa.automata.acceptances import Acceptances
from kripke2ffa.automata.graph import TAU, Graph
from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.successors import Observer

_UNUSED = -1


def memory_images(observer: Observer, events: Mapping[int, int]) -> Array | None:
    """For each state, one that treats the images of all words as it treats the words.

    None if there is none, or if the observer is not deterministic.
    """
    labels = _label_images(observer, events)
    if labels is None or len(observer.initial) != 1:
        return None
    states = _state_images(observer.graph, int(observer.initial[0]), labels)
    if states is None or not _maps_into_itself(observer.unflanked, states, labels):
        return None
    sets = _set_images(observer.acceptances, labels)
    if sets is None or not _maps_into_itself(observer.acceptances.choices, states, sets):
        return None
    return states


def _label_images(observer: Observer, events: Mapping[int, int]) -> Array | None:
    """A label that no event has is `_UNUSED`. It never happens, so it needs no image."""
    before, after = observer.labels, observer.labels.copy()
    after[list(events)] = before[list(events.values())]
    seen = before != TAU
    known = (
        before,
        observer.graph.labels,
        observer.unflanked.labels,
        observer.acceptances.sets.labels,
    )
    images = np.full(max(int(own.max(initial=0)) for own in known) + 1, _UNUSED, np.int64)
    images[before[seen]] = after[seen]
    consistent = (seen == (after != TAU)).all() and (images[before[seen]] == after[seen]).all()
    return images if consistent else None


def _state_images(graph: Graph, start: int, labels: Array) -> Array | None:
    """Follows each word beside its image. A state that is never reached is `_UNUSED`."""
    edges = _codes(graph.sources(), graph.labels)
    if (graph.labels == TAU).any() or (np.diff(edges) == 0).any():
        return None
    images, level = np.full(graph.states, _UNUSED, np.int32), np.array([start])
    images[start] = start
    while len(level):
        budget.current().checkpoint()
        owners, own = graph.edges_of(level)
        used = labels[graph.labels[own]] != _UNUSED
        sources, own = level[owners[used]], own[used]
        mirrored = _found(edges, _codes(images[sources], labels[graph.labels[own]]))
        if mirrored is None:
            return None
        targets, theirs = graph.targets[own], graph.targets[mirrored]
        new = images[targets] == _UNUSED
        images[targets[new]] = theirs[new]
        if (images[targets] != theirs).any():
            return None
        level = np.unique(targets[new])
    return images


def _set_images(acceptances: Acceptances, labels: Array) -> Array | None:
    """A set with an unused label is never offered in full, and so is `_UNUSED` itself."""
    offsets, members, _ = acceptances.sets
    rows = [members[first:last] for first, last in itertools.pairwise(offsets)]
    numbers = {frozenset(row.tolist()): number for number, row in enumerate(rows)}
    mirrored = [frozenset(labels[row].tolist()) for row in rows]
    images = [_UNUSED if _UNUSED in row else numbers.get(row) for row in mirrored]
    return None if None in images else np.array(images, np.int64)


def _maps_into_itself(pairs: Graph, states: Array, labels: Array) -> bool:
    """A swap is its own inverse, so it then maps the pairs that matter onto themselves."""
    sources = pairs.sources()
    image = states[sources], labels[pairs.labels]
    used = (image[0] != _UNUSED) & (image[1] != _UNUSED)
    return _found(_codes(sources, pairs.labels), _codes(*image)[used]) is not None


def _codes(states: Array, labels: Array) -> Array:
    """One number for each pair, in the order of a graph's edges."""
    return np.asarray(states.astype(np.int64) << 32 | labels)


def _found(codes: Array, wanted: Array) -> Array | None:
    places = np.searchsorted(codes, wanted)
    return places if (places < len(codes)).all() and (codes[places] == wanted).all() else None
