"""Stubborn sets as a wrapper round the model's function."""

from typing import NamedTuple

import numpy as np

from kripke2ffa.automata.graph import TAU
from kripke2ffa.base.arrays import Array
from kripke2ffa.engine.assembly import DECLARATIONS
from kripke2ffa.engine.codegen import Module
from kripke2ffa.engine.emitter import Emitter, Function
from kripke2ffa.engine.layout import Layout
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.monitor import visible_rules
from kripke2ffa.engine.native import Native
from kripke2ffa.engine.stubborn.deletion import scratch_words
from kripke2ffa.engine.stubborn.guards import Guards
from kripke2ffa.engine.stubborn.provisos import Plan, stubborn_steps
from kripke2ffa.engine.stubborn.relations import Relations, packed, relations
from kripke2ffa.jit.bridge import Bridge
from kripke2ffa.model.expressions import Cell, Const, Expr, Op
from kripke2ffa.model.program import Program

MOST_RULES = 1 << 13
"""The relations grow with the square of the rules and the guards."""


class Stubborn(NamedTuple):
    """`locations` are the cells that rules test first, where a process keeps its place."""

    conditions: list[Expr]
    relations: Relations
    quiet: Array
    locations: list[int]
    every_cycle: bool

    def around(self, layout: Layout, inner: int, *, lasting: bool) -> "_Wrapper":
        return _Wrapper(self, layout, inner, lasting)


def stubborn_sets(query: Query) -> Stubborn | None:
    """None where they can drop nothing. A monitor must not be able to count quiet steps."""
    program = query.program
    visible = _visible(query)
    if not 1 < len(program.rules) <= MOST_RULES or visible.all():
        return None
    split = Guards(program, query.goal)
    if max(len(split.rules), len(split.guards)) > 2 * MOST_RULES:
        return None
    ordered = np.flatnonzero(visible) if query.observer else ()
    quiet = np.pad(~visible, (0, len(split.rules) - len(visible)))
    return Stubborn(
        [guard.condition for guard in split.guards],
        relations(program, split, ordered),
        packed(quiet),
        _locations(program, split),
        every_cycle=query.monitor is not None,
    )


def _visible(query: Query) -> Array:
    rules = query.program.rules
    if query.monitor:
        return visible_rules(query.program, query.monitor.reading)[:-1].astype(np.bool_)
    if query.observer is None:
        return np.zeros(len(rules), np.bool_)
    labels = np.append(query.observer.labels, TAU)  # for `NO_EVENT`, which is -1
    tables = {id(rule.events): rule.events for rule in rules}  # often shared, and long
    seen = {key: (labels[list(table)] != TAU).any() for key, table in tables.items()}
    return np.array([seen[id(rule.events)] for rule in rules], np.bool_)


def _locations(program: Program, split: Guards) -> list[int]:
    cells = set()
    for first in (guard for rule in split.rules for guard in rule.guards[:1]):
        match split.guards[first].condition:
            case Op(name="==", args=(Cell(args=(Const() as index,)) as cell, Const())):
                cells.add(program.first_cell[cell.variable] + index.low)
    return sorted(cells)


class _Wrapper:
    def __init__(self, stubborn: Stubborn, layout: Layout, inner: int, lasting: bool) -> None:
        self._guards = Native(_guard_module(layout, stubborn.conditions), lasting=lasting)
        # The order leaves out the spare field, so that no monitor has a say in what is kept.
        cells = range(len(layout.places) - 1)
        masks = np.array([layout.mask(stubborn.locations), layout.mask(cells)])
        plan = Plan(
            inner,
            self._guards.address,
            stubborn.relations,
            stubborn.quiet,
            masks,
            stubborn.every_cycle,
        )
        self._bridge = Bridge(stubborn_steps, scratch_words(plan.relations), plan)
        self.address = self._bridge.address


def _guard_module(layout: Layout, conditions: list[Expr]) -> Module:
    """`main` writes a bit to `out` for each condition that is true or meets an error."""
    tables: list[Array] = []
    shared: dict[Expr, Function] = {}
    main, functions = Emitter(layout, tables), [DECLARATIONS]
    arguments = "(ptr %state, ptr null, i64 0, ptr null)"
    for first in range(0, len(conditions) + 1, 64):
        code, word = Emitter(layout, tables, shared), "0"
        for bit, condition in enumerate(conditions[first : first + 64]):
            if condition.fallible:  # an error leaves the function that meets it
                holds = code.let(f"icmp ne i64 {code.apart(condition)}, 0")
            else:
                holds = code.test(condition)
            flag = code.shifted("shl", code.let(f"zext i1 {holds} to i64"), bit)
            word = code.let(f"or i64 {word}, {flag}")
        code.lines.append(f"ret i64 {word}")
        functions.append(code.function(f"word{first}", "internal"))
        main.store(main.let(f"call i64 @word{first}{arguments}"), main.word("%out", first // 64))
    main.lines.append("ret i64 0")
    functions += [function.text for function in shared.values()]
    return Module("".join([*functions, main.function("main")]), tables, [])
