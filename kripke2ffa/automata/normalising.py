"""Gives a marked specification the deterministic form that the search can follow.

As for traces, the subset construction races against antichains on the demanded behaviour.
"""

import numpy as np

from kripke2ffa.automata import antichains, failures, flanking
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.demand import Demand, all_but
from kripke2ffa.automata.failures import Marked, NormalForm
from kripke2ffa.automata.minimise import minimised
from kripke2ffa.automata.product import reached_by
from kripke2ffa.automata.reach import trimmed
from kripke2ffa.automata.reduction import Reduction
from kripke2ffa.automata.subsets import classes
from kripke2ffa.base import budget


def normal_form_for(spec: Marked, demand: Demand, *, divergences: bool) -> NormalForm:
    """It has the specification's verdict on the demanded behaviour, and may differ elsewhere."""
    active = budget.current()
    active.activity = "normalising the specification"
    if spec.automaton.deterministic:
        return failures.unmarked(spec, "deterministic")
    reduction = Reduction(trimmed(spec.automaton))
    for effort in flanking.efforts(spec.automaton):
        forms = [form for form, _ in reduction.forms()]
        for form in forms:
            subsets = classes(form, effort)
            if subsets.complete:
                dfa = minimised(subsets.automaton)
                return failures.unmarked(spec._replace(automaton=dfa), "minimal DFA")
        if behaviour := demand(effort):
            actions = spec.automaton.alphabet[: spec.divergence]
            impl = failures.marked(behaviour.projected(actions), divergences=divergences)
            most_reduced = spec._replace(automaton=forms[-1])
            if stand_in := _by_antichains(impl, most_reduced, effort):
                return stand_in
        active.counts = {"classes": subsets.automaton.states}.copy
        active.check_states(subsets.automaton.states)
        reduction.bisimulate(effort)
        reduction.simulate(effort)
    raise AssertionError("the efforts never end")


def _by_antichains(impl: Marked, spec: Marked, effort: int) -> NormalForm | None:
    bigger = failures.answering(spec, impl, effort)
    verdict = bigger and antichains.decide(impl.automaton, Reduction(bigger), effort)
    if not verdict:
        return None
    dfa = _along(spec, verdict.word) if verdict.word else all_but(None, spec.automaton.alphabet)
    return failures.unmarked(spec._replace(automaton=dfa), verdict.method)


def _along(spec: Marked, word: list[int]) -> Automaton:
    """A marked DFA that allows all but what the specification forbids just before the word's end.

    The word's last label may be a mark of the implementation's, which means nothing here.
    """
    automaton, before = spec.automaton, word[:-1]
    # Forbidding one mark gives a state of its own to each prefix.
    chain = all_but([*before, spec.divergence], automaton.alphabet)
    reached = reached_by(automaton, [automaton.alphabet[label] for label in before])
    possible = automaton.graph.labels[automaton.graph.edges_of(reached)[1]]
    graph, sources = chain.graph, chain.graph.sources()
    forbidden = (sources == len(before)) & ~np.isin(graph.labels, possible)
    forbidden |= (sources < len(before)) & (graph.labels == spec.divergence)
    return Automaton(chain.alphabet, graph.select(~forbidden), chain.initial)
