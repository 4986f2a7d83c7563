"""Which form of its systems a claim is decided on."""

from dataclasses import replace

from kripke2ffa.model.document import (
    Claim,
    Comparison,
    Condition,
    Controllable,
    DeadlockFree,
    ErrorFree,
    Nonblocking,
    Size,
    Temporal,
)
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import Holds, Never, atoms
from kripke2ffa.model.processes import showing
from kripke2ffa.model.systems import System, for_states, knowing


def prepared(claim: Claim) -> Claim:
    """The system keeps the local variables that the claim reads, and labels only if it needs them.

    A specification comes to know all that the implementation can do on its channels.
    """
    if isinstance(claim, Comparison):
        return replace(claim, other=knowing(claim.other, claim.system.alphabet))
    system = claim.system if _names_actions(claim) else for_states(claim.system)
    if conditions := _conditions(claim):
        system = showing(system, conditions)
    return replace(claim, system=system)


def systems_of(claim: Claim) -> tuple[list[System], list[System]]:
    """The systems that a claim is about, and those that only constrain them."""
    match claim:
        case Comparison("equals", first, second):
            return [first, second], []
        case Comparison(_, system, constraint) | Controllable(constraint, system):
            return [system], [constraint]
    return [claim.system], []


def _names_actions(claim: Claim) -> bool:
    if isinstance(claim, Temporal):
        named = [] if isinstance(claim.formula, Never) else atoms(claim.formula)
        return not all(isinstance(atom, Holds) for atom in named)
    return not isinstance(claim, Size | ErrorFree | DeadlockFree | Condition | Nonblocking)


def _conditions(claim: Claim) -> list[Expr]:
    match claim:
        case Condition(_, _, read) | DeadlockFree(_, read) | Nonblocking(_, Expr() as read):
            return [read]
        case Temporal(formula=Never(edges, accepting)):
            return [*(edge.guard for edge in edges), *accepting]
        case Temporal(formula=formula) if not isinstance(formula, Never):
            return [atom.condition for atom in atoms(formula) if isinstance(atom, Holds)]
    return []
