"""Finds the swaps that keep the answer to a claim."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from kripke2ffa.base import budget
from kripke2ffa.engine.machine import Query
from kripke2ffa.engine.symmetry import observers
from kripke2ffa.engine.symmetry.fields import Field, fields_of
from kripke2ffa.engine.symmetry.group import Mirror, Symmetry
from kripke2ffa.model.document import (
    Claim,
    Comparison,
    Condition,
    DeadlockFree,
    ErrorFree,
    Temporal,
)
from kripke2ffa.model.formulas import Atom, Holds, Never, atoms
from kripke2ffa.model.program import Program
from kripke2ffa.model.symmetry import (
    Addresses,
    Instances,
    Point,
    Swap,
    keeps_promise,
    points_in,
    symmetric_in,
)
from kripke2ffa.model.variables import Domain

_MOST_VALUES = 256  # sorting takes a time that grows with the square of their number
_NO_MEMORIES = np.zeros(0, np.int32)


def with_symmetry(claim: Claim, query: Query) -> Query:
    """The query with the symmetries that it surely has, or else the very same query.

    The query must serve the claim, and the claim must be as the user wrote it: only for those
    conditions do the types vouch.
    """
    program, read = query.program, _atoms(claim, query)
    if read is None or not any(_symmetric_types(program)):
        return query
    conditions = [atom for atom in read if isinstance(atom, Holds)]
    watched = {atom.actions for atom in read if not isinstance(atom, Holds)}
    if not keeps_promise(program, [query.goal, program.ended, *(c.condition for c in conditions)]):
        return query
    instances = Instances(program)
    if (fields := fields_of(program, instances)) is None:
        return query
    # An atom that is about one value turns into another atom, which the monitor cannot follow.
    bound = {found for atom in conditions for type_ in atom.bound for found in symmetric_in(type_)}
    addresses = Addresses(field.address for field in fields)

    def mirror(swap: Swap) -> Mirror | None:
        budget.current().checkpoint()
        events = instances.event_images(swap)
        if events is None or not all(_closed(program, own, events) for own in watched):
            return None
        moved = addresses.images(swap)
        memories = (
            observers.memory_images(query.observer, events) if query.observer else _NO_MEMORIES
        )
        return None if moved is None or memories is None else Mirror(swap, moved, events, memories)

    points: list[Point] = []
    mirrors: dict[int, Mirror] = {}
    for type_ in _types_in(fields):
        if type_ not in bound and type_.size <= _MOST_VALUES:
            for point, to_previous in _in_blocks(type_, mirror):
                mirrors |= {len(points): to_previous} if to_previous else {}
                points.append(point)
    if not mirrors:
        return query
    return replace(query, symmetry=Symmetry(program, tuple(fields), tuple(points), mirrors))


def _atoms(claim: Claim, query: Query) -> list[Atom] | None:
    """Those of the claim's formula, if it has one. None for a claim that is not reduced."""
    if query.monitor is None:
        return [] if isinstance(claim, Condition | DeadlockFree | ErrorFree | Comparison) else None
    if not isinstance(claim, Temporal) or claim.logic != "ltl" or isinstance(claim.formula, Never):
        return None
    if claim.fair and query.monitor.cyclic:  # a cycle of representatives mixes up who has moved
        return None
    return list(atoms(claim.formula))


def _symmetric_types(program: Program) -> Iterator[set[Domain]]:
    """A quick look, so that a model without them pays next to nothing."""
    for part in program.components:
        if part.origin:
            processes = (type_ for _, parameters in part.origin.processes for type_ in parameters)
            plain = (type_ for v in part.variables for type_ in (v.domain, *v.shape))
            compound = (compound.type for compound in part.compounds)
            yield from map(symmetric_in, [*part.origin.parameters, *processes, *plain, *compound])


def _types_in(fields: Iterable[Field]) -> list[Domain]:
    found = {point.type for field in fields for point in points_in((field.address,))}
    found |= {field.target for field in fields if field.target}
    return sorted(found, key=lambda type_: (type_.title, type_.low, type_.high))


def _closed(program: Program, actions: frozenset[str], events: Mapping[int, int]) -> bool:
    """Whether an event has one of the actions just if its image has."""
    return all(
        (program.events[a].action in actions) == (program.events[b].action in actions)
        for a, b in events.items()
    )


def _in_blocks(
    type_: Domain, mirror: Callable[[Swap], Mirror | None]
) -> list[tuple[Point, Mirror | None]]:
    """Its values block by block, each with the swap to the one before. None if no two are alike.

    A value that can be swapped with one member of a block can be swapped with all.
    """
    blocks: list[list[tuple[Point, Mirror | None]]] = []
    for point in (Point(type_, value) for value in type_.values):
        for block in reversed(blocks):
            if found := mirror((block[-1][0], point)):
                block.append((point, found))
                break
        else:
            blocks.append([(point, None)])
    return [member for block in blocks for member in block] if len(blocks) < type_.size else []
