"""Weak fairness of processes as duties, and the sentences that say why a lasso is fair."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from kripke2ffa.checking.temporal.automaton import Duty, Owes
from kripke2ffa.checking.temporal.circuits import Circuit, Offered, Taken
from kripke2ffa.checking.temporal.memory import Place
from kripke2ffa.checking.temporal.paths import Path, tightened
from kripke2ffa.checking.temporal.space import Space, Walker
from kripke2ffa.checking.temporal.terms import Term, Terms, operands
from kripke2ffa.engine.reading import Steps, flag, stutter_tag
from kripke2ffa.model.commands import with_stages
from kripke2ffa.model.formulas import After, Enabled, Holds
from kripke2ffa.model.program import Program


def shared_rules(program: Program) -> frozenset[int]:
    """Those whose steps may go on in other processes than their movers."""
    return frozenset(
        number
        for number, rule in enumerate(program.rules)
        for command in itertools.chain(*rule.parts)
        if any(set(later.processes) - set(command.processes) for later in with_stages([command]))
    )


def of_processes(
    terms: Terms, program: Program, for_all: frozenset[int] = frozenset()
) -> list[Duty]:
    """Again and again, each process moves or cannot move. The rules `for_all` move everyone."""
    rules, owed = defaultdict(set), defaultdict(set)
    for number, rule in enumerate(program.rules):
        passive = {name for command in itertools.chain(*rule.parts) for name in command.passive}
        for process in rule.movers:
            rules[process].add(number)
            if process not in passive:
                owed[process].add(number)
    duties = []
    for process, own in rules.items():
        moves = terms.atom(Taken(Steps(rules=for_all | own), process))
        can_move = terms.atom(Offered(Steps(rules=frozenset(owed[process])), process))
        duties.append(
            Duty(terms.true, terms.either([moves, terms.opposite(can_move)]), assumed=True)
        )
    return duties


def notes(
    space: Space, terms: Terms, duties: Sequence[Duty], places: Mapping[Term, Place], lasso: Path
) -> tuple[str, ...]:
    """A sentence for each assumed duty, with steps numbered as in the lasso's run."""
    assumed = [duty for duty in duties if duty.assumed]
    if not assumed:
        return ()
    owners = {d.owner: terms.atom(Owes(d.owner)) for d in assumed if d.owner}
    asked = [*owners.values(), *(way for duty in assumed for way in operands("||", duty.response))]
    circuit = Circuit(space.machine.program, places)
    circuit.flags([circuit.value(term) for term in asked])
    reader, compiled = Walker(space), space.compiled(circuit.reading)
    owed = reader.read(compiled, np.array(lasso.nodes[-1:]), lasso.tags[-1])
    nodes, tags, loop = tightened(space, lasso)
    assert loop is not None
    words = reader.read(compiled, np.array(nodes[loop + 1 :]), np.array(tags[loop:]))
    stuck = tags[-1] == stutter_tag(space.machine.program)

    def reason(duty: Duty) -> str:
        for way in operands("||", duty.response):
            if len(hits := np.flatnonzero(flag(words, asked.index(way)))):
                return _true_at(way, None if stuck else loop + 1 + int(hits[0]))
        return f"`{_shown(duty.request)}` is never true in the loop"

    return tuple(
        f"{_title(terms, duty)}: {reason(duty)}."
        for duty in assumed
        if duty.owner is None or flag(owed, asked.index(owners[duty.owner]))[0]
    )


def _title(terms: Terms, duty: Duty) -> str:
    for way in duty.response.operands:
        if isinstance(way.subject, Taken):
            return f"Fair to {way.subject.text}"
    response = f"G F {_shown(duty.response)}"
    if duty.request is terms.true:
        return f"`{response}` is met"
    return f"`G F {_shown(duty.request)} -> {response}` is met"


def _true_at(term: Term, step: int | None) -> str:
    where = "in the last state" if step is None else f"after step {step}"
    atom = term.operands[0] if term.operator == "!" else term
    match atom.subject:
        case Taken():
            return f"it moves in step {step}"
        case Offered():
            return f"it cannot move {where}"
        case After() if atom is term:
            return f"step {step} is `{_shown(atom)}`"
    return f"`{_shown(atom)}` is {'true' if atom is term else 'false'} {where}"


def _shown(term: Term) -> str:
    if isinstance(term.subject, Holds | After | Enabled):
        return term.subject.text or "..."
    if term.operator == "!":
        return f"!{_shown(term.operands[0])}"
    if not term.operands:
        return "true" if term.operator == "&&" else "false"
    return "(" + f" {term.operator} ".join(map(_shown, term.operands)) + ")"
