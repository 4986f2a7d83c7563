"""The state of a Promela model: its globals, its channels, and room for each process."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from kripke2ffa.base import caps
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.flow import Flow
from kripke2ffa.model.variables import Domain, Variable
from kripke2ffa_translators.channels import Channel
from kripke2ffa_translators.promela.census import MOST_PROCESSES, Census
from kripke2ffa_translators.promela.declarations import (
    CHAN,
    Declared,
    Path,
    cells,
    leaves,
    shape,
)
from kripke2ffa_translators.promela.locations import Proctype, unique_names


@dataclass
class Frame:
    """The globals, or one process's locals. What never changes needs no variable.

    That is a parameter in `constants`, or a channel's name. `channels` has the number of the first
    channel that each declaration makes.
    """

    variables: dict[Path, Variable] = field(default_factory=dict)
    channels: dict[Path, int] = field(default_factory=dict)
    constants: dict[Declared, int] = field(default_factory=dict)


@dataclass(eq=False)
class Instance:
    """Room for the process that is number `rank` among the living of its type, oldest first.

    While there is none, all its variables are zero and its counter is past the last location.
    """

    proctype: Proctype
    rank: int
    flow: Flow
    pid: Expr
    frame: Frame

    @property
    def name(self) -> str:
        return self.flow.name

    @property
    def absent(self) -> Expr:
        return self.flow.at(len(self.proctype.locations))

    def marked(self, mark: str) -> Expr:
        locations = enumerate(self.proctype.locations)
        return ex.any_of(self.flow.at(n) for n, location in locations if mark in location.marks)


@dataclass(frozen=True)
class Numbered:
    """Channels whose numbers start at `first`. Only `mobile` ones can get into a variable."""

    channel: Channel
    first: int
    mobile: bool
    owner: Proctype | None


class World:
    """`room` has the number of instances of each type. With `last`, steps say who took them."""

    def __init__(self, census: Census, room: Mapping[Proctype, int], *, last: bool) -> None:
        self.census, self.declarations = census, census.declarations
        self.place = census.declarations.place
        self._cells = 0
        self._number_channels(room)
        self.globals = self._frame(self.declarations.globals.values(), "", 0)
        self.types = {
            own.name: [self._instance(own, rank, count) for rank in range(count)]
            for own, count in room.items()
        }
        self.instances = [instance for instances in self.types.values() for instance in instances]
        pids = Domain(0, min(len(self.instances), MOST_PROCESSES))
        self.living: Expr = ex.const(len(census.initial))
        if census.parents or any(own.mortal for own in census.initial[-1:]):
            self.living = ex.cell(Variable("_nr_pr", pids, (len(census.initial),)))
        self.last = ex.cell(Variable("_last", pids, (0,))) if last else None

    @property
    def variables(self) -> tuple[Variable, ...]:
        found = [*self.globals.variables.values()]
        found += [variable for own in self.channels.values() for variable in own.channel.variables]
        found += ex.variables([self.living])
        found += [self.last.variable] if self.last else []
        for instance in self.instances:
            found += [instance.flow.counter, *ex.variables([instance.pid])]
            found += instance.frame.variables.values()
        return tuple(found)

    @property
    def ended(self) -> Expr:
        """SPIN's valid end states: each process is at its end, or at an `end` label."""
        each = []
        for instance in self.instances:
            locations = enumerate(instance.proctype.locations)
            ends = [instance.flow.at(n) for n, location in locations if not location.options]
            each.append(ex.any_of([instance.absent, *ends, instance.marked("end")]))
        return ex.all_of(each)

    def domain(self, declared: Domain) -> Domain:
        return self.chan if declared == CHAN else declared

    def _number_channels(self, room: Mapping[Proctype, int]) -> None:
        """A channel goes by its own name, unless another has it too."""
        usage = self.census.usage
        owners = [(None, self.declarations.globals.values()), *((p, p.locals) for p in room)]
        made = [
            (owner, path, ".".join(part.name for part in path))
            for owner, declared in owners
            for path in (leaf for variable in declared for leaf in leaves((variable,)))
            if path[-1].capacity is not None and (owner is None or room[owner])
        ]
        taken = [name for _, _, name in made] + list(self.declarations.globals)
        names = unique_names(
            [
                f"{own.name}.{name}" if own and taken.count(name) > 1 else name
                for own, _, name in made
            ]
        )
        counts = [cells(path) * (room[owner] if owner else 1) for owner, path, _ in made]
        caps.CELLS.check(sum(counts))
        each = (
            [name] if count == 1 else [f"{name}[{index}]" for index in range(count)]
            for name, count in zip(names, counts, strict=True)
        )
        named = ["0", *itertools.chain.from_iterable(each)]
        others = range(len(named), 1 << max(8, sum(counts).bit_length()))  # in SPIN it is a byte
        self.chan = Domain.enumeration((*named, *map(str, others)), "chan")
        self.channels: dict[Path, Numbered] = {}
        firsts = itertools.accumulate(counts, initial=1)
        for (owner, path, _), name, count, first in zip(made, names, counts, firsts, strict=False):
            fields, capacity = list(map(self.domain, path[-1].message)), path[-1].capacity or 0
            channel = Channel(name, count, capacity, fields, path[-1].position)
            mobile = usage.is_read(path) or bool(usage.writers(path))
            self.channels[path] = Numbered(channel, first, mobile, owner)

    def _frame(self, declared: Iterable[Declared], prefix: str, rank: int) -> Frame:
        frame, variables = Frame(), list(declared)
        for variable, title in zip(
            variables, unique_names([v.name for v in variables]), strict=True
        ):
            for path in leaves((variable,)):
                self._cells += cells(path)
                caps.CELLS.check(self._cells, variable.position)
                if path in self.channels:
                    frame.channels[path] = self.channels[path].first + rank * cells(path)
                    if not self.census.usage.writers(path):
                        continue
                name = ".".join([prefix + title, *(part.name for part in path[1:])])
                name += "'" if path in self.channels else ""  # the buffer has the plain name
                domain = path[-1].type
                assert isinstance(domain, Domain)
                zeros = (0,) * cells(path)
                own = Variable(name, self.domain(domain), zeros, shape(path), variable.position)
                frame.variables[path] = own
        return frame

    def _instance(self, proctype: Proctype, rank: int, count: int) -> Instance:
        census, active = self.census, rank < proctype.active
        first_pid = census.initial.index(proctype) + rank if active else 0
        pids = {b.pid for b in census.births.get(proctype, ()) if rank in b.instances} or {None}
        fixed = pids.pop() if len(pids) == 1 else None
        if proctype not in census.parents or (active and not proctype.mortal):
            fixed = first_pid
        name = proctype.name
        if count > 1 or name in self.declarations.globals:
            name += f"#{rank + 1}" if fixed is None else f"({fixed})"
        if fixed is None:
            pid: Expr = ex.cell(Variable(f"{name}._pid", Domain(0, MOST_PROCESSES), (first_pid,)))
        else:
            pid = ex.const(fixed)
        places = [
            location.labels[0] if location.labels else f"line{location.position.line}"
            for location in proctype.locations
        ]
        places += ["none"] if proctype.mortal or not active else []
        start = 0 if active else len(proctype.locations)
        counter = Variable(name, Domain.enumeration(unique_names(places)), (start,))
        frame = self._frame(proctype.locals, f"{name}.", rank)
        return Instance(proctype, rank, Flow(name, counter, ()), pid, frame)
