"""In each state, what is kept meets the definitions by brute force, unless a proviso is broken."""

import ctypes
import os
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import loosely_coupled
import naive
from kripke2ffa.checking import claims
from kripke2ffa.engine.assembly import ERROR, FULL, GOAL
from kripke2ffa.engine.machine import Machine
from kripke2ffa.engine.stubborn import guards, reduction, relations
from kripke2ffa.engine.stubborn.provisos import _keep
from kripke2ffa.jit import call, kernel, rows_at, wide
from kripke2ffa.model import expressions as ex
from loosely_coupled import deadlock, invariant, ltl, refinement

pytestmark = [
    pytest.mark.filterwarnings("ignore::kripke2ffa.ModelWarning"),
    pytest.mark.usefixtures("one_budget"),
]

SEEDS = range(1000 if os.environ.get("KRIPKE2FFA_ALL") else 60)
MOST_STATES = 300


class _Asked(Exception):
    pass


def query_of(claim):
    def stop(query):
        raise _Asked(query)

    with pytest.raises(_Asked) as asked:
        claims.decide(claim, claims.Strategy(plain=True, reducer=stop))
    return asked.value.args[0]


def steps_by(machine, address):
    """A state's set of (rule, event, target), or None if the search would stop there."""
    function = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)(address)
    rows, fired = np.zeros((4096, machine.layout.words + 1), np.int64), machine.out.fired

    @cache
    def steps(state):
        source = np.array(state, np.int64)
        count = function(source.ctypes.data, rows.ctypes.data, len(rows), fired.ctypes.data)
        assert count != FULL
        listed = {
            (*divmod(row[-1], 1 << 32), tuple(row[:-1])) for row in rows[: max(count, 0)].tolist()
        }
        return None if count in (ERROR, GOAL) else listed

    return steps


class Graphs:
    def __init__(self, query, stubborn):
        self.machine = machine = Machine(replace(query, reductions=(stubborn,)))
        self.query, self.visible = query, set(np.flatnonzero(reduction._visible(query)))
        self.all = steps_by(machine, machine.native.address)
        self.kept = steps_by(machine, machine.stepper.address)
        starts = (row for rows in machine.initial_states() for row in machine.forgetting(rows))
        self.states = list(dict.fromkeys(tuple(row.tolist()) for row in starts))
        for state in self.states:
            if len(self.states) > MOST_STATES:
                break
            targets = {target for _, _, target in self.all(state) or ()}
            self.states += sorted(targets.difference(self.states))
        self.reduced = [state for state in self.states if self.kept(state) != self.all(state)]

    def fault(self):
        return next(filter(None, map(self.fault_in, self.reduced)), None)

    def fault_in(self, state):
        rules = {rule for rule, _, _ in self.kept(state)}
        if self.kept(state) != {step for step in self.all(state) if step[0] in rules}:
            return "only some steps of a rule are kept"
        if rules <= self.visible or (self.query.monitor and rules & self.visible):
            return "a visible step is taken early"

        def others(here):
            return [step for step in self.all(here) or () if step[0] not in rules]

        for here in naive.explore(state, lambda here: [target for _, _, target in others(here)]):
            for other in {step[:2] for step in others(here)}:
                if other[0] in self.visible and rules & self.visible:
                    return "visible steps change places"
                if not self.commutes(here, rules, other):
                    return "a kept step does not commute"
        return self.cycle_fault(state) if self.query.monitor else self.progress_fault(state)

    def commutes(self, state, rules, other):
        def by_kept(here):
            return {step for step in self.all(here) if step[0] in rules}

        def by_other(here):
            return {target for *label, target in self.all(here) if tuple(label) == other}

        def stops(states):
            return any(self.all(here) is None for here in states)

        if stops(target for _, _, target in by_kept(state)):
            return True
        if stops(by_other(state)):
            return all(stops(by_other(target)) for _, _, target in by_kept(state))
        first = {(*label, end) for *label, here in by_kept(state) for end in by_other(here)}
        return first and first == {step for here in by_other(state) for step in by_kept(here)}

    def onward(self, state):
        """By kept quiet steps, from a state that drops some."""
        if self.kept(state) == self.all(state):
            return []
        return [target for rule, _, target in self.kept(state) if rule not in self.visible]

    def cycle_fault(self, state):
        if any(state in naive.explore(target, self.onward) for target in self.onward(state)):
            return "a cycle has no state that keeps all"

    def progress_fault(self, state):
        if all(map(self.onward, naive.explore(state, self.onward))):
            return "steps are put off for ever"


def faults(kind, write):
    """For each model in which a step is dropped, what is wrong with that, or None."""
    for seed in SEEDS:
        query = query_of(kind(random.Random(seed), write))
        if (stubborn := reduction.stubborn_sets(query)) and (
            graphs := Graphs(query, stubborn)
        ).reduced:
            yield seed, graphs.fault()


@pytest.mark.parametrize("kind", loosely_coupled.CLAIMS)
def test_the_definitions_are_met(kind, write):
    judged = dict(faults(kind, write))
    assert {seed: fault for seed, fault in judged.items() if fault} == {}
    assert len(judged) > 8


@kernel
def _without_progress(source, out, room, fired, scratch, plan):
    count = call(plan.model, source, out, room, fired)
    if count < 2:
        return count
    width = plan.masks.shape[1] + 1
    state, rows = rows_at(source, 1, width - 1)[0], rows_at(out, count, width)
    return _keep(plan, scratch, state, rows, wide(False))


def _changed(monkeypatch, change):
    made = reduction.Stubborn
    monkeypatch.setattr(reduction, "Stubborn", lambda *a, **kw: change(made(*a, **kw)))


def no_progress(monkeypatch):
    monkeypatch.setattr(reduction, "stubborn_steps", _without_progress)


def no_cycle_proviso(monkeypatch):
    _changed(monkeypatch, lambda stubborn: stubborn._replace(every_cycle=False))


def all_quiet(monkeypatch):
    _changed(monkeypatch, lambda own: own._replace(quiet=np.full_like(own.quiet, -1)))


def visible_steps_commute(monkeypatch):
    monkeypatch.setattr(reduction, "relations", lambda *a: relations.relations(*a[:2], ()))


def goal_ignored(monkeypatch):
    monkeypatch.setattr(reduction, "Guards", lambda program, _: guards.Guards(program, ex.FALSE))


def nothing_is_enabled_later(monkeypatch):
    def change(own):
        return own._replace(relations=own.relations._replace(raises=own.relations.raises * 0))

    _changed(monkeypatch, change)


def data_ignored(monkeypatch):
    monkeypatch.setattr(guards.footprints, "operands", lambda _: ())


def writes_commute(monkeypatch):
    monkeypatch.setattr(relations._Writers, "rivals", lambda *_: 0)


@pytest.mark.parametrize(
    ("break_it", "kind", "fault"),
    [
        (no_progress, deadlock, "steps are put off for ever"),
        (no_cycle_proviso, ltl, "a cycle has no state that keeps all"),
        (all_quiet, ltl, "a visible step is taken early"),
        (all_quiet, refinement, "a visible step is taken early"),
        (visible_steps_commute, refinement, "visible steps change places"),
        (goal_ignored, invariant, "a kept step does not commute"),
        (nothing_is_enabled_later, deadlock, "a kept step does not commute"),
        (data_ignored, deadlock, "a kept step does not commute"),
        (writes_commute, deadlock, "a kept step does not commute"),
    ],
)
def test_a_broken_proviso_is_caught(break_it, kind, fault, write, monkeypatch):
    break_it(monkeypatch)
    assert any(found == fault for _, found in faults(kind, write))
