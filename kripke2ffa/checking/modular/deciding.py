"""Sends each kind of claim to its modular method, and races that against the plain check."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

from kripke2ffa.automata.ffa import FFA
from kripke2ffa.base.errors import InputError, suggest
from kripke2ffa.checking import building, controllability, vacuity
from kripke2ffa.checking.modular import race, reduction, ruin
from kripke2ffa.checking.modular.network import Network
from kripke2ffa.checking.modular.obstacles import Obstacle
from kripke2ffa.checking.modular.stuttering import insensitive
from kripke2ffa.checking.refinement import comparison, divergence, searches
from kripke2ffa.checking.results import Result
from kripke2ffa.engine.search import search
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import (
    Claim,
    Comparison,
    Condition,
    Controllable,
    DeadlockFree,
    DivergenceFree,
    ErrorFree,
    Nonblocking,
    Size,
    Temporal,
)
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import After, Connective, Formula, Holds, Never, atoms
from kripke2ffa.model.program import Program
from kripke2ffa.model.systems import System, marking

Plain = Callable[[Claim], Result]


def decide(claim: Claim, plain: Plain, order: Sequence[str] = ()) -> Result:
    """`order` names the components to divide by first."""
    if isinstance(claim, Size):
        return plain(claim)
    if isinstance(claim, Controllable):
        return controllability.decide(claim, partial(decide, plain=plain))
    if order and isinstance(claim, Comparison):
        names = [part.name for part in building.trace_program_of(claim.system).components]
        for name in order:
            if name not in names:
                hint = suggest(name, names)
                raise InputError(f"the order names no component `{name}`", hint=hint)
    return race.first_of(partial(plain, claim), partial(modularly, claim, plain, order))


def modularly(claim: Claim, plain: Plain, order: Sequence[str] = ()) -> Result:
    """Raises `Obstacle` where it cannot decide. `plain` is asked only about minimised systems."""
    if isinstance(claim, Comparison):
        if claim.semantics == "traces":
            return _traces(claim, order)
        return _failures(claim, plain)
    if isinstance(claim, Temporal):
        return _formula(claim, plain)
    network = Network(building.program_of(claim.system))
    if isinstance(claim, Condition):
        result = ruin.condition(network, claim)
    elif isinstance(claim, Nonblocking):
        result = ruin.nonblocking(network, claim.marked or marking(claim.system))
    elif isinstance(claim, DeadlockFree):
        ended = ex.any_of([network.program.ended, claim.unless])
        result = reduction.ask(
            lambda system, unless: plain(DeadlockFree(system, *unless)),
            network,
            conditions=[ended],
            ends_stuck=True,
        )
    elif isinstance(claim, DivergenceFree):
        result = _divergence(network, plain)
    else:
        assert isinstance(claim, ErrorFree)
        result = Result("holds", method="modular")  # no part has an error
    return _with_warnings(result, network)


def _traces(claim: Comparison, order: Sequence[str]) -> Result:
    network_of = cache(Network)  # a specification may come in several pieces

    def include(program: Program, spec: FFA) -> Result:
        network = network_of(program)
        return _with_warnings(ruin.respects(network, spec, order), network, observed=True)

    return comparison.decide(claim, search, include)


def _divergence(network: Network, plain: Plain) -> Result:
    """Often each silent event has a component that cannot repeat it without a visible one."""
    program = network.program
    silent = {number for number in network.fired.events if program.events[number].action is None}
    if not divergence.suspects(program, silent):
        return Result("holds", method="modular, no component goes round silently")
    return reduction.ask(
        lambda system, _: plain(DivergenceFree(system)), network, set(program.alphabet)
    )


def _failures(claim: Comparison, plain: Plain) -> Result:
    if claim.relation == "equals":

        def refines(impl: System, spec: System) -> Result:
            return _failures(Comparison("refines", impl, spec, claim.semantics), plain)

        return searches.both_ways(claim.system, claim.other, refines)
    network = Network(building.program_of(claim.system))
    seen = claim.other.alphabet if claim.relation == "respects" else claim.system.alphabet
    result = reduction.ask(
        lambda system, _: plain(replace(claim, system=system)), network, set(seen)
    )
    return _with_warnings(result, network)


def _formula(claim: Temporal, plain: Plain) -> Result:
    formula = claim.formula
    if isinstance(formula, Never):
        raise Obstacle("a never claim may count silent steps, which minimising does not keep")
    insensitive(formula)
    states = [atom for atom in dict.fromkeys(atoms(formula)) if isinstance(atom, Holds)]
    actions = {a for atom in atoms(formula) if isinstance(atom, After) for a in atom.actions}

    def question(system: System, conditions: list[Expr]) -> Result:
        restated = {a: replace(a, condition=c) for a, c in zip(states, conditions, strict=True)}
        result = plain(Temporal(claim.logic, system, _replaced(formula, restated)))
        if claim.fair and not result.holds:
            raise Obstacle("the formula needs fairness, which minimising does not keep")
        return result

    network = Network(building.program_of(claim.system))
    result = reduction.ask(question, network, actions, [atom.condition for atom in states])
    return _with_warnings(result, network)


def _replaced(formula: Formula, new: Mapping[Holds, Holds]) -> Formula:
    if isinstance(formula, Connective):
        return replace(formula, operands=tuple(_replaced(f, new) for f in formula.operands))
    return new[formula] if isinstance(formula, Holds) else formula


def _with_warnings(result: Result, network: Network, *, observed: bool = False) -> Result:
    """As in a plain search, one that ends with a run has none."""
    if result.run:
        return result
    warnings = vacuity.warnings(network.program, network.fired, observed=observed)
    return replace(result, warnings=warnings)
