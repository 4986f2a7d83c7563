"""Leaves parts out until a counterexample needs them.

A part can only forbid steps. So if some of the parts cannot get ruined, neither can the whole.
If they can, the others are asked whether they go along, and some of those that do not are added.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from kripke2ffa.automata.assumptions import Path, path_showing
from kripke2ffa.checking.modular import lifting
from kripke2ffa.checking.modular.behaviours import Behaviour, interleaved
from kripke2ffa.checking.modular.conditions import Term
from kripke2ffa.checking.modular.looks import View
from kripke2ffa.checking.modular.nodes import Leaf
from kripke2ffa.checking.modular.obstacles import TooLarge
from kripke2ffa.checking.modular.tree import Forest

_EFFORT_PER_LEAF = 256
_TRIES = 4
"""The goals that may prove too large, before more effort is asked for."""


class Omission:
    """Takes the goals one by one. Without any, it begins with the leaf that has ruined states."""

    def __init__(self, leaves: Sequence[Leaf], goals: Iterable[Term]) -> None:
        self.largest = 0
        self._leaves, self._allowance = leaves, 0
        self._sharers = Counter(event for leaf in leaves for event in leaf.automaton.alphabet)
        numbers = {leaf.part: number for number, leaf in enumerate(leaves)}
        self._open: dict[Term | None, set[int]] = {
            goal: {numbers[part] for part in goal.parts} for goal in goals
        }
        if None in numbers:
            self._open[None] = {numbers[None]}

    def ruin(self, effort: int) -> Behaviour | None:
        """How the whole gets ruined, if it can. After `TooLarge` it can go on."""
        failures = []
        self._allowance = effort // _EFFORT_PER_LEAF  # so that other methods get their turn
        for goal, chosen in list(self._open.items()):
            try:
                if behaviour := self._ruin(goal, chosen, effort):
                    return behaviour
                del self._open[goal]
            except TooLarge as failure:  # another goal may still be easy to reach
                failures.append(failure.with_traceback(None))
                if len(failures) == _TRIES:
                    break
        if failures:
            raise failures[0]
        return None

    def _ruin(self, goal: Term | None, chosen: set[int], effort: int) -> Behaviour | None:
        view = View(goals=frozenset([goal] if goal else []))
        while self._allowance > 0:
            self._allowance -= len(chosen)
            leaves = [self._leaves[number] for number in sorted(chosen)]
            forest = Forest([_showing(leaf, goal) for leaf in leaves], view)
            root = forest.grow(effort)
            self.largest = max(self.largest, forest.largest)
            if not root.lost:
                return None
            behaviour = lifting.to_ruin(root)
            answers = self._answers(behaviour.events, chosen)
            refusals = sorted((at, n) for n, (at, path) in answers.items() if not len(path.states))
            if not refusals:
                return self._joined(behaviour, answers)
            chosen.update(number for _, number in refusals[: 1 + len(chosen) // 2])
        raise TooLarge(f"ever more parts were needed around {self._leaves[min(chosen)].name}")

    def _answers(self, events: list[str], chosen: set[int]) -> dict[int, tuple[int, Path]]:
        """For each other leaf that the events concern: how far it goes along, and how."""
        answers, occurring = {}, set(events)
        for number, leaf in enumerate(self._leaves):
            own = leaf.automaton
            if number not in chosen and not occurring.isdisjoint(own.alphabet):
                places = [at for at, event in enumerate(events) if event in own.numbers]
                answer = path_showing(own, [events[at] for at in places], self._shared(leaf))
                answers[number] = ([*places, len(events)][answer.letters], answer)
        return answers

    def _joined(self, behaviour: Behaviour, answers: dict[int, tuple[int, Path]]) -> Behaviour:
        """Adds the steps that the other leaves take by themselves on the way."""
        events, paths = behaviour.events, dict(behaviour.paths)
        for number, (_, answer) in answers.items():
            leaf, rest = self._leaves[number], iter(events)
            assert leaf.part
            events = [*interleaved(answer.actions, rest, self._shared(leaf)), *rest]
            paths[leaf.part] = answer.states.tolist()
        return Behaviour(events, paths)

    def _shared(self, leaf: Leaf) -> dict[str, None]:
        return dict.fromkeys(e for e in leaf.automaton.alphabet if self._sharers[e] > 1)


def _showing(leaf: Leaf, goal: Term | None) -> Leaf:
    shown = {term: values for term, values in leaf.looks.shown.items() if term.root is goal}
    return leaf._replace(looks=leaf.looks._replace(shown=shown))
