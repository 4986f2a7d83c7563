"""Which form of its systems a claim is decided on."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from kripke2ffa.model import expressions as ex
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
from kripke2ffa.model.formulas import Holds, Never, atoms
from kripke2ffa.model.processes import showing
from kripke2ffa.model.systems import System, components, for_states, knowing


def prepared(claim: Claim) -> Claim:
    """The system has labels only if the claim needs them.

    A specification comes to know all that the implementation can do on its channels.
    """
    if isinstance(claim, Comparison):
        return replace(claim, other=knowing(claim.other, claim.system.alphabet))
    return claim if _names_actions(claim) else replace(claim, system=for_states(claim.system))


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


def watched(systems: Iterable[System]) -> tuple[str, ...]:
    """The locals of processes that are neither cleared nor skipped, because a claim reads them."""
    parts = (part for system in systems for part in components(system))
    return tuple(sorted({variable.name for part in parts for variable in part.watched}))


def watching(system: System, names: Collection[str]) -> System:
    """The system on which a run took place, given what `watched` said of that system."""
    variables = (v for part in components(system) for v in part.variables if v.name in names)
    return showing(system, [ex.cell_at(v, ex.const(0)) for v in variables]) if names else system
