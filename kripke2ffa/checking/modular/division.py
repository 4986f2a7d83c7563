"""Divides the specification by one part at a time.

After each division, only the events of later parts stay. The parts respect the specification iff
the last quotient is not empty.
"""

from collections.abc import Sequence

from kripke2ffa.automata.assumptions import path_showing, violations, weakest_assumption
from kripke2ffa.automata.automaton import merged
from kripke2ffa.automata.ffa import FFA, deterministic
from kripke2ffa.base import budget
from kripke2ffa.checking.modular import ordering
from kripke2ffa.checking.modular.behaviours import Behaviour, interleaved
from kripke2ffa.checking.modular.obstacles import TooLarge
from kripke2ffa.checking.modular.parts import Part
from kripke2ffa.checking.modular.race import doing
from kripke2ffa.checking.results import Division


def divided(
    spec: FFA, parts: Sequence[Part], first: Sequence[Part], effort: int
) -> tuple[Behaviour | None, tuple[Division, ...]]:
    """How the parts break the specification, if they can. Each order begins with `first`."""
    names, alphabets = [p.name for p in parts], [p.automaton.alphabet for p in parts]
    failures = []
    for order in ordering.orders(names, alphabets, spec.automaton, [*map(parts.index, first)]):
        ordered = [parts[number] for number in order]
        try:
            quotients = _quotients(spec, ordered, effort)
        except TooLarge as failure:
            failures.append(failure)
            continue
        divisions = tuple(
            Division(part.name, part.automaton.states, quotient.states, len(quotient.alphabet))
            for part, quotient in zip(ordered, quotients[1:], strict=False)
        )
        return None if quotients[-1].states else _violation(quotients, ordered), divisions
    raise failures[0]


def _quotients(spec: FFA, parts: list[Part], effort: int) -> list[FFA]:
    """The specification and its quotients, up to the first that is empty."""
    active, quotients = budget.current(), [spec]
    last_user = {a: step for step, part in enumerate(parts) for a in part.automaton.alphabet}
    for step, part in enumerate(parts):
        doing(f"dividing by {part.name}")
        active.counts = {"divisions": step, "states": quotients[-1].states}.copy
        known = merged([quotients[-1].alphabet, part.automaton.alphabet])
        interface = [action for action in known if last_user[action] > step]
        dfa = weakest_assumption(quotients[-1], part.automaton, interface, effort)
        if dfa is None or dfa.states > active.max_states:
            raise TooLarge(f"the quotients grew past their budget at {part.name}")
        quotients.append(deterministic(dfa, "modular"))
        if not dfa.states:
            break
    return quotients


def _violation(quotients: list[FFA], parts: list[Part]) -> Behaviour:
    """Works back from the empty quotient, to events of the whole system that end at a flank.

    The events so far leave a quotient at their last step. So its part has a run that shows the
    same on the interface and leaves the quotient before; the two are merged.
    """
    events: list[str] = []
    for step in reversed(range(len(quotients) - 1)):
        shared = dict.fromkeys(quotients[step + 1].alphabet)
        found = violations(quotients[step], parts[step].automaton, list(shared))
        assert found
        word = [event for event in events if event in shared]
        own = path_showing(found.automaton, word, shared, found.broken).actions
        events = interleaved(own, iter(events), shared)
    paths = {}
    for part in parts:
        word = [event for event in events if event in part.automaton.numbers]
        paths[part] = path_showing(part.automaton, word, part.automaton.alphabet).states.tolist()
    return Behaviour(events, paths)
