"""Refinement mappings, lowered to plain inclusion.

Each side gets a *reporter*, which makes the mapped values part of its traces. It reports them as
one more action at the start, after each visible action, and after each silent step that changes
them. Nothing else moves while a report is due. So two traces are equal just if the same actions
and the same changes of value come in the same order, and in the same steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kripke2ffa.base import budget, caps
from kripke2ffa.checking import building
from kripke2ffa.checking.refinement import scaffolding
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.kripke import Kripke
from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter, types
from kripke2ffa.model.commands import Command
from kripke2ffa.model.document import Comparison, Paired
from kripke2ffa.model.effects import Update
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import Run
from kripke2ffa.model.sequencing import SILENT, in_sequence
from kripke2ffa.model.systems import (
    Component,
    Parallel,
    System,
    components,
    relabel,
    with_components,
)
from kripke2ffa.model.types import Row
from kripke2ffa.model.variables import BOOL, Domain, Variable

_REPORTER = "(mapping)"  # no model can have this name
_DIGIT_BITS = 4
_OTHER = "(any other values)"


def decide(claim: Comparison, compare: Callable[[Comparison], Result]) -> Result:
    """`compare` decides a claim that has no mapping."""
    system, relation = claim.system, claim.relation
    if relation == "respects":
        foreign = set(system.alphabet) - set(claim.other.alphabet)
        system, relation = relabel(system, dict.fromkeys(foreign)), "refines"
    ours = [leaf for pair in claim.mapping for leaf in pair.implementation]
    theirs = [leaf for pair in claim.mapping for leaf in pair.specification]
    rows = _rows(claim.other, theirs)
    labels = (_OTHER, *(_text(claim.mapping, row) for row in rows))
    sides = [
        _reported(side, _number(leaves, claim.mapping, rows), labels)
        for side, leaves in ((system, ours), (claim.other, theirs))
    ]
    with scaffolding.errors_without(_REPORTER):
        reported = compare(Comparison(relation, sides[0], sides[1], claim.semantics))
    result = scaffolding.without(_REPORTER, reported)
    if reported.run is None or (run := result.run) is None:
        return result
    message = result.message
    if result.refused is None and run.loop is None and _ends_in_report(reported.run):
        values = reported.run.steps[-1].action
        if values == _OTHER:
            program = building.trace_program_of(system)
            state = program.state(run.steps[-1].values if run.steps else run.initial)
            values = _text(claim.mapping, _row(program, ours, state or ()))
        where = "here" if run.steps else "at the start"
        message = f"the specification does not allow `{values}` {where}"
        if relation == "equals":
            message = f"{result.message}, which ends with `{values}`"
    return replace(result, message=message)


def _rows(spec: System, leaves: Sequence[Expr]) -> list[Row]:
    """All values that the specification's side takes. Any others are wrong wherever they come."""
    kripke, read = Kripke(building.trace_program_of(spec)), ex.variables(leaves)
    cells, program = kripke.cells(), kripke.program
    relevant = [number for number, (_, variable) in enumerate(program.cells) if variable in read]
    firsts = np.unique(cells[:, relevant], axis=0, return_index=True)[1]
    caps.LABELS.check(len(firsts))
    rows = []
    for state in sorted(firsts):
        budget.current().checkpoint()
        rows.append(_row(program, leaves, cells[state].tolist()))
    return list(dict.fromkeys(rows))


def _row(program: Program, leaves: Sequence[Expr], state: Sequence[int]) -> Row:
    return tuple(int(interpreter.evaluate(program, leaf, state)) for leaf in leaves)


def _text(mapping: Sequence[Paired], row: Row) -> str:
    texts, first = [], 0
    for pair in mapping:
        last = first + len(pair.specification)
        texts.append(f"{pair.name} = {types.show(pair.type, row[first:last])}")
        first = last
    return " and ".join(texts)


def _number(leaves: Sequence[Expr], mapping: Sequence[Paired], rows: list[Row]) -> Expr:
    """Which of the rows the leaves are, from 1 on, or 0 for none of them.

    It walks a trie of the rows, a few bits at a time. Node 0 is where all other values end.
    """
    domains = [domain for pair in mapping for domain in types.leaves(pair.type)]
    columns = np.array(rows, np.int64).reshape(len(rows), len(leaves)).T
    nodes, radix = np.ones(len(rows), np.int64), 1 << _DIGIT_BITS
    node: Expr = ex.TRUE
    for leaf, domain, column in zip(leaves, domains, columns, strict=True):
        for shift in range(0, max(1, (domain.size - 1).bit_length()), _DIGIT_BITS):
            digit = ex.apply("&", ex.apply(">>", leaf, ex.const(shift)), ex.const(radix - 1))
            edges, children = np.unique(
                nodes * radix + (column >> shift & radix - 1), return_inverse=True
            )
            table = np.zeros((nodes.max(initial=1) + 1) * radix, np.int32)
            nodes = children + 1
            table[edges] = np.arange(1, len(edges) + 1)
            node = ex.lookup(table, ex.apply("+", ex.apply("*", node, ex.const(radix)), digit))
    numbers = np.zeros(len(rows) + 2, np.int32)
    numbers[nodes] = np.arange(1, len(rows) + 1)
    return ex.lookup(numbers, node)


def _reported(system: System, number: Expr, labels: tuple[str, ...]) -> System:
    """`number` picks the label of the mapped values."""
    last = ex.cell(Variable(f"{_REPORTER}.last", Domain(0, len(labels) - 1), (0,)))
    acted = ex.cell(Variable(f"{_REPORTER}.acted", BOOL, (1,)))
    changed = ex.cell(Variable(f"{_REPORTER}.changed", BOOL, (0,)))
    idle = ex.all_of([ex.negation(acted), ex.negation(changed)])
    differs, read = ex.apply("!=", number, last), ex.variables([number])
    owners = [part for part in components(system) if not read.isdisjoint(part.variables)]
    # Between the parts of a joint step the state is not a real one, so no error may come of it.
    can_look_at_once = len(owners) == 1 or not number.fallible

    def held_back(command: Command) -> Command:
        command = replace(command, guard=ex.all_of([command.guard, idle]))
        if read.isdisjoint(update.target.variable for update in command.writes()):
            return command
        may_differ = differs if can_look_at_once and not command.then else ex.TRUE
        command = in_sequence(command)
        return replace(command, updates=(*command.updates, Update(changed, may_differ)))

    def changing(part: Component) -> Component:
        commands = [held_back(command) for command in part.commands]
        commands.append(Command(part.alphabet, ex.FALSE, ()))
        return replace(
            part, commands=tuple(commands), shared=True, automaton=None, unlabelled=None, flows=()
        )

    done = Update(acted, ex.FALSE), Update(changed, ex.FALSE), Update(last, number)
    commands = [
        Command(labels, ex.any_of([acted, ex.all_of([changed, differs])]), done, choice=number),
        Command(SILENT, ex.all_of([changed, ex.negation(acted), ex.negation(differs)]), done),
        *(Command((action,), idle, (Update(acted, ex.TRUE),)) for action in system.alphabet),
    ]
    variables = last.variable, acted.variable, changed.variable
    reporter = Component(_REPORTER, variables, tuple(commands), shared=True)
    return Parallel((with_components(system, changing), reporter))


def _ends_in_report(run: Run) -> bool:
    return bool(run.steps) and run.steps[-1].components == (_REPORTER,)
