"""The smallest pieces of a state that a swap of symmetric values moves or changes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kripke2ffa.model import storage, types
from kripke2ffa.model.program import Program
from kripke2ffa.model.storage import Compound
from kripke2ffa.model.symmetry import (
    Address,
    Instances,
    Process,
    points_in,
    rank_address,
    symmetric_in,
)
from kripke2ffa.model.types import ArrayOf, ListOf, Option, SetOf, Type
from kripke2ffa.model.variables import Domain, Variable


class Test(NamedTuple):
    """True where the cell has one of the values."""

    cell: int
    values: Sequence[int]


class Field(NamedTuple):
    """A cell, or one `bit` of a set. A swap moves its content to the image of its address.

    A *pointer* holds a symmetric value of the type `target`, which a swap also changes. But in
    `none`, past the end of a list and in a cleared local, its content is only a filler that must
    stay as it is. So it counts only where all its `tests` are true. It has two at most.
    """

    address: Address
    cell: int
    bit: int | None = None
    target: Domain | None = None
    tests: tuple[Test, ...] = ()


def fields_of(program: Program, instances: Instances) -> list[Field] | None:
    """None if a state does not tell which of its pointers count."""
    found: list[Field] = []
    for part in (part for part in program.components if part.origin):
        processes = instances.processes[part]
        owned = {v for process in processes for v in (process.flow.counter, *process.flow.own)}
        shared = [variable for variable in part.variables if variable not in owned]
        found += _declared(program, instances.components[part], shared, part.compounds)
        for process in processes:
            variables = [process.flow.counter, *process.flow.own]
            for field in _declared(program, process.address, variables, part.compounds):
                if field.target and not _tests_outlive(program, field, process):
                    return None
                found.append(_while_live(program, field, process) if field.target else field)
    return found


def _declared(
    program: Program, owner: Address, variables: Sequence[Variable], compounds: Sequence[Compound]
) -> Iterator[Field]:
    compound_of = {column: compound for compound in compounds for column in compound.variables}
    for number, variable in enumerate(variables):
        compound = compound_of.get(variable) or _as_compound(variable)
        moves = symmetric_in(compound.type) or any(points_in(owner))
        if moves and variable is compound.variables[0]:
            firsts = [program.first_cell[column] for column in compound.variables]
            cells = [firsts[column] + at for column, at in storage.slots(compound.type)]
            yield from _within(compound.type, cells, (owner, number), ())


def _as_compound(variable: Variable) -> Compound:
    type_: Type = variable.domain
    for index in reversed(variable.shape):
        type_ = ArrayOf(index, type_)
    return Compound(variable.name, type_, (variable,))


def _within(
    type_: Type, cells: list[int], address: Address, tests: tuple[Test, ...]
) -> Iterator[Field]:
    """The fields of a value, given the cell of each of its leaves."""
    if isinstance(type_, Domain) and type_.symmetric:
        yield Field(address, cells[0], target=type_, tests=tests)
    elif isinstance(type_, Domain) or not symmetric_in(type_):
        yield from (Field((address, leaf), cell) for leaf, cell in enumerate(cells))
    elif isinstance(type_, SetOf):
        for rank in range(type_.element.size):
            word, bit = divmod(rank, type_.width)
            yield Field((address, rank_address(type_.element, rank)), cells[word], bit)
    else:
        if isinstance(type_, Option | ListOf):
            yield Field(address, cells[0])
        for place, (kind, at) in enumerate(types.parts(type_)):
            step = rank_address(type_.index, place) if isinstance(type_, ArrayOf) else place
            if isinstance(type_, Option | ListOf):
                # The innermost test is enough: in an unused place, every inner length is 0 too.
                tests = (Test(cells[0], range(place + 1, type_.leaves[0].high + 1)),)
            yield from _within(kind, cells[at], (address, step), tests)


def _live_at(program: Program, cell: int, process: Process) -> list[int]:
    _, variable = program.cells[cell]
    return [at for at, dead in process.lowered.dead.items() if variable not in dead]


def _tests_outlive(program: Program, pointer: Field, process: Process) -> bool:
    """Locals are cleared column by column, so a flag or a length might go before what it guards."""
    live = set(_live_at(program, pointer.cell, process))
    return all(live.issubset(_live_at(program, test.cell, process)) for test in pointer.tests)


def _while_live(program: Program, pointer: Field, process: Process) -> Field:
    live = Test(program.first_cell[process.flow.counter], _live_at(program, pointer.cell, process))
    return pointer._replace(tests=(*pointer.tests, live))
