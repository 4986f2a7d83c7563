"""LTL: looks for a fair cycle in the product with the automaton of the formula's negation."""

from collections.abc import Iterator

import numpy as np

from kripke2ffa.automata.graph import Graph
from kripke2ffa.automata.reach import reach, strong_components
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.checking.temporal.paths import Paths, Walk
from kripke2ffa.checking.temporal.tableau import Letter, State, Tableau
from kripke2ffa.model.formulas import Formula


def counterexample(paths: Paths, formula: Formula, *, fair: bool) -> tuple[Paths, Walk] | None:
    """A lasso that violates the formula. If `fair`, no process stays enabled without moving."""
    letter_of, letters = _letters(paths)
    states, rows = _automaton(Tableau(formula, letters), len(letters))
    owners, edges = rows.edges_of(letter_of[: paths.initial] * len(states))
    starts = Graph.of_pairs(paths.initial, owners, rows.labels[edges])
    pairs, monitored = paths.beside(rows, len(states), letter_of[paths.graph.targets], starts)
    sources, hopeful = pairs.graph.sources(), _hopeful(states, rows)[monitored]
    component = strong_components(pairs.graph, hopeful)

    def duties() -> Iterator[Array]:
        """Masks of edges. An accepting cycle has one of each."""
        for until in sorted(frozenset().union(*(state.postponed for state in states))):
            yield np.array([until not in state.postponed for state in states])[monitored][sources]
        if fair:
            yield from _fair_edges(pairs, sources)

    inner = hopeful[sources] & (component[sources] == component[pairs.graph.targets])
    accepting = mask_of(len(component), component[sources[inner]])
    for duty in duties() if accepting.any() else ():
        accepting &= mask_of(len(component), component[sources[inner & duty]])
    if not accepting.any():
        return None
    reached = reach(pairs.graph, np.arange(pairs.initial))
    entry = reached.first(accepting[component])
    assert entry is not None
    start, stem = reached.path(entry)
    cycle = pairs.cycle(entry, component == component[entry], duties())
    return pairs, Walk(start, stem + cycle, len(stem))


def _letters(paths: Paths) -> tuple[Array, list[Letter]]:
    """Numbers the combinations of atoms that occur, and gives each node's."""
    letter_of = np.zeros(paths.graph.states, np.int32)
    letters: list[Letter] = [{}]
    for atom, truth in paths.truth.items():
        split = 2 * letter_of + truth
        occurs = mask_of(2 * len(letters), split)
        letter_of = (np.cumsum(occurs, dtype=np.int32) - 1)[split]
        letters = [{**letters[n // 2], atom: bool(n % 2)} for n in np.flatnonzero(occurs)]
    return letter_of, letters


def _automaton(tableau: Tableau, letters: int) -> tuple[list[State], Graph]:
    """The states, from the start on, and their successors in row `letter * states + state`."""
    states, numbers, edges = [tableau.start], {tableau.start: 0}, []
    for source, state in enumerate(states):
        for letter in range(letters):
            for following in tableau.successors(state, letter):
                if numbers.setdefault(following, len(states)) == len(states):
                    states.append(following)
                edges.append((letter, source, numbers[following]))
    letter_, source_, target = np.array(edges, np.int64).reshape(-1, 3).T
    return states, Graph.of_pairs(letters * len(states), letter_ * len(states) + source_, target)


def _hopeful(states: list[State], rows: Graph) -> Array:
    """The states of the automaton's components in which no until is always postponed."""
    graph = Graph.of(len(states), rows.sources() % len(states), 0 * rows.labels, rows.labels)
    component = strong_components(graph).tolist()
    always: dict[int, frozenset[int]] = {}
    for own, state in zip(component, states, strict=True):
        always[own] = always.get(own, state.postponed) & state.postponed
    return np.array([not always[own] for own in component])


def _fair_edges(paths: Paths, sources: Array) -> Iterator[Array]:
    """For each process, the edges on which it moves or at whose source it cannot."""
    kripke = paths.kripke
    movers = [rule.movers for rule in kripke.program.rules]
    for process in dict.fromkeys(name for names in movers for name in names):
        moves = np.array([process in names for names in movers])[kripke.rules]
        enabled = mask_of(kripke.states, kripke.sources()[moves])
        yield np.append(moves, False)[paths.graph.labels] | ~enabled[paths.states][sources]
