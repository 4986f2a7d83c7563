"""CTL: labels the stored states with each subformula in turn, reduced to `! && <-> EX EU EG`.

It keeps a byte a state for each, and no edges. A subformula is decided only where it is asked for.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.base.arrays import Array, mask_of
from kripke2ffa.checking.temporal import leads
from kripke2ffa.checking.temporal.circuits import Circuit, sum_of, trying
from kripke2ffa.checking.temporal.components import cyclic_components, spread_goals
from kripke2ffa.checking.temporal.paths import Path, back_to, nearest, onward, run_of, status_of
from kripke2ffa.checking.temporal.space import GOAL, Space, Walker
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.monitor import Monitor
from kripke2ffa.engine.reading import Reading, Steps, field
from kripke2ffa.engine.search import Searched, finished
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.formulas import After, Atom, Connective, Formula, Holds, atoms
from kripke2ffa.model.program import Program

_TRUE = Connective("&&", ())


def decide(program: Program, formula: Formula) -> tuple[bool, Searched]:
    """Whether all initial states satisfy the formula. The run shows why, if one can."""
    asked = list(dict.fromkeys(atoms(formula)))
    last_step = _LastStep(program, [atom for atom in asked if isinstance(atom, After)])
    goal = trying(atom.condition for atom in asked if isinstance(atom, Holds))
    search = finished(Query(program, goal, monitor=last_step.monitor))
    if search.finding:
        search.searched()  # raises the model error
    budget.current().activity = "checking the CTL formula"
    space = Space.of(search)
    labelling, formula = _Labelling(space, last_step.truths(space, asked)), _reduced(formula)
    initial = np.arange(space.initial)
    failing = initial[~labelling.at(formula, initial)]
    path: Path | None
    if len(failing):
        path = labelling.explain(formula, False, failing) or Path([int(failing[0])], [])
    else:
        path = labelling.explain(formula, True, initial[:1])
    run = run_of(space, path) if path else None
    return len(failing) == 0, replace(search.searched(), run=run)


class _LastStep:
    """Has states remember which of the atoms the last step satisfied. Kind 0 satisfies none."""

    def __init__(self, program: Program, afters: list[After]) -> None:
        events: defaultdict[frozenset[After], set[int]] = defaultdict(set, {frozenset(): set()})
        for number, event in enumerate(program.events if afters else ()):
            events[frozenset(a for a in afters if event.action in a.actions)].add(number)
        self._kinds, reading = list(events), Reading()
        if kinds := list(enumerate(events.values()))[1:]:
            taken = ((reading.taken(Steps(frozenset(own))), n) for n, own in kinds)
            reading.outputs.append(sum_of(taken))
        self.monitor = Monitor(reading, len(kinds).bit_length())

    def truths(self, space: Space, asked: list[Atom]) -> dict[Formula, Array]:
        circuit, bits = Circuit(space.machine.program, {}), self.monitor.bits
        conditions = []
        for atom in asked:
            if isinstance(atom, After):
                table = np.zeros(2**bits, np.int64)
                table[: len(self._kinds)] = [atom in kind for kind in self._kinds]
                conditions.append(ex.lookup(table, field(circuit.reading.memory, 0, bits)))
            else:
                conditions.append(circuit.atom(atom))
        circuit.flags(conditions)
        flags = space.flags(circuit.reading, len(asked), np.ones(space.size, np.bool_))
        return dict(zip(asked, flags, strict=True))


def _reduced(formula: Formula) -> Formula:
    @cache
    def reduced(formula: Formula) -> Formula:
        if not isinstance(formula, Connective):
            return formula
        operands = [reduced(operand) for operand in formula.operands]
        p, q = operands[0], operands[-1]
        return {
            "||": no(node("&&", no(p), no(q))),
            "->": no(node("&&", p, no(q))),
            "AX": no(node("EX", no(p))),
            "EF": node("EU", _TRUE, p),
            "AG": no(node("EU", _TRUE, no(p))),
            "AF": no(node("EG", no(p))),
            "AU": node(
                "&&", no(node("EU", no(q), node("&&", no(p), no(q)))), no(node("EG", no(q)))
            ),
        }.get(formula.operator) or node(formula.operator, *operands)

    def node(operator: str, *operands: Formula) -> Formula:
        return Connective(operator, operands)

    def no(operand: Formula) -> Formula:
        return node("!", operand)

    return reduced(formula)


class _Labelling:
    def __init__(self, space: Space, truths: dict[Formula, Array]) -> None:
        self._space, self._truths = space, truths
        self._statuses: dict[Formula, Array] = {}
        self._everywhere = np.ones(space.size, np.bool_)

    def at(self, formula: Formula, nodes: Array) -> Array:
        return np.asarray(self._among(formula, mask_of(self._space.size, nodes))[nodes])

    def _truth(self, formula: Formula) -> Array:
        return self._among(formula, self._everywhere)

    def _among(self, formula: Formula, asked: Array) -> Array:
        """The nodes of the mask in which the formula is true."""
        if not isinstance(formula, Connective):
            return np.asarray(asked & self._truths[formula])
        budget.current().checkpoint()
        match formula.operator, formula.operands:
            case "!", [p]:
                return np.asarray(asked & ~self._among(p, asked))
            case "<->", [p, q]:
                return np.asarray(asked & (self._among(p, asked) == self._among(q, asked)))
            case "&&", operands:
                for operand in operands:
                    asked = self._among(operand, asked)
                return asked
            case "EX", [p]:
                return self._before(self._truth(p), asked)
        if formula not in self._statuses:
            self._statuses[formula] = self._status(formula)
        status = self._statuses[formula]
        if formula.operator == "EG":
            spread_goals(self._space, status, asked, cycles=True)
        elif (status == GOAL).any():
            leads.settle(self._space, status, asked)
        return np.asarray(asked & (status == GOAL))

    def _status(self, formula: Connective) -> Array:
        """Where `EU` or `EG` may go, and where `EU` is to arrive."""
        goals = self._truth(formula.operands[1]) if formula.operator == "EU" else None
        return status_of(self._truth(formula.operands[0]), goals)

    def _before(self, goals: Array, asked: Array) -> Array:
        found = np.zeros(self._space.size, np.bool_)

        def note(walker: Walker, nodes: Array) -> None:
            for sources, targets, _ in walker.edges(nodes):
                found[sources[goals[targets]]] = True

        self._space.in_batches(asked, note)
        return found

    def explain(self, formula: Formula, value: bool, starts: Array) -> Path | None:
        """A path from one of `starts`, where the formula has this value, that shows it."""
        if not isinstance(formula, Connective) or not len(starts):
            return None
        if formula.operator == "!":
            return self.explain(formula.operands[0], not value, starts)
        if formula.operator in ("&&", "<->"):
            for operand in reversed(formula.operands):
                truth = self.at(operand, starts)
                own = value if formula.operator == "&&" else bool(truth[0])
                if path := self.explain(operand, own, starts[truth == own]):
                    return path
            return None
        if not value:  # no one path shows that there is none
            return None
        if formula.operator == "EG":
            return self._lasso(self._truth(formula.operands[0]), starts)
        if formula.operator == "EX":
            goals = self._truth(formula.operands[0])
            stem = onward(Walker(self._space), starts[:1], status_of(goals, goals))
        else:
            stem = nearest(self._space, starts, self._status(formula))
        rest = self.explain(formula.operands[-1], True, np.array(stem.nodes[-1:]))
        return stem.then(rest) if rest else stem

    def _lasso(self, within: Array, starts: Array) -> Path:
        space = self._space
        component = cyclic_components(
            space, status_of(within), mask_of(space.size, starts), large=True
        )
        stem = nearest(space, starts, status_of(within, component > 0))
        entry = stem.nodes[-1]
        return stem.then(
            back_to(space, entry, entry, component == component[entry])._replace(loop=0)
        )
