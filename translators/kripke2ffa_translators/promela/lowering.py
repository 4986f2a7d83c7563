"""A Promela model as one component, given room for so many processes of each type."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kripke2ffa.model import expressions as ex
from kripke2ffa.model import interpreter
from kripke2ffa.model.effects import Effect
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.program import Program
from kripke2ffa.model.systems import Component
from kripke2ffa.model.variables import Variable
from kripke2ffa_translators.integers import wrapped
from kripke2ffa_translators.labelling import with_labels
from kripke2ffa_translators.promela import atomicity
from kripke2ffa_translators.promela.census import Census
from kripke2ffa_translators.promela.declarations import elements
from kripke2ffa_translators.promela.locations import Proctype, run_in
from kripke2ffa_translators.promela.monitor import Monitor
from kripke2ffa_translators.promela.statements import Statements
from kripke2ffa_translators.promela.steps import all_steps
from kripke2ffa_translators.promela.world import Instance, World


class Lowering:
    """`system` ignores assertions, and `asserting` has a model error where one is false."""

    def __init__(
        self, name: str, census: Census, room: Mapping[Proctype, int], trace: Proctype | None
    ) -> None:
        words = census.declarations.place.words
        self.world = world = World(census, room, last=any(w.text == "_last" for w in words))
        for instance in world.instances:
            self._fix_parameters(instance)
        monitor = Monitor(trace, Statements(world, None)) if trace else None
        steps = all_steps(world, monitor.observe if monitor else lambda _: [])
        self.steps = atomicity.without_assertions(steps)
        variables = (*world.variables, *([monitor.variable] if monitor else []))
        channels = [own.channel for own in world.channels.values()]
        twin = Component(
            name,
            variables,
            atomicity.whole(self.steps),
            self._props({variable.name for variable in variables}),
            ended=ex.all_of([world.ended, monitor.ended if monitor else ex.TRUE]),
            initial=self._initial(variables),
            compounds=tuple(channel.compound for channel in channels if channel.capacity),
        )
        self.asserting = (
            twin if steps == self.steps else replace(twin, commands=atomicity.whole(steps))
        )
        stepwise = atomicity.Stepwise(self.steps)
        self.system = (
            with_labels(twin, channels, stepwise, stepwise.variables) if channels else twin
        )

    def _fix_parameters(self, instance: Instance) -> None:
        """One that always gets the same value, and keeps it, is a constant. Most channels are."""
        world, proctype = self.world, instance.proctype
        given: list[list[Expr]] = []
        for birth in world.census.births.get(proctype, ()):
            if instance.rank in birth.instances and (run := run_in(birth.statement.node)):
                parent = Statements(world, world.types[birth.parent.name][0])
                parent.scope, parent.assumed = birth.statement.scope, birth.values
                given.append(parent.arguments(run))
        paths = (path for p in proctype.parameters for path, _ in elements((p,), ()))
        for path, values in zip(paths, zip(*given, strict=True), strict=False):
            domain = instance.frame.variables[path].domain
            first, *others = (wrapped(value, domain) for value in values)
            agreed = all(isinstance(v, Const) and v.low == first.low for v in (first, *others))
            if agreed and len(path) == 1 and not world.census.usage.writers(path):
                instance.frame.constants[path[0]] = first.low
                del instance.frame.variables[path]

    def _props(self, taken: set[str]) -> dict[str, Expr]:
        """Labels, for a .gcl file that loads this one."""
        props: dict[str, Expr] = {}
        for instance in self.world.instances:
            for number, location in enumerate(instance.proctype.locations):
                for name in {f"{instance.name}.{label}" for label in location.labels} - taken:
                    props[name] = ex.any_of([props.get(name, ex.FALSE), instance.flow.at(number)])
        return dict(sorted(props.items()))

    def _initial(self, variables: Sequence[Variable]) -> dict[Variable, tuple[int | None, ...]]:
        world = self.world
        declared = world.declarations.globals.values()
        effects: list[Effect] = [*Statements(world, None).initialised(declared, world.globals)]
        for instance in world.instances:
            if instance.rank < instance.proctype.active:
                own = instance.proctype.locals
                effects += Statements(world, instance).initialised(own, instance.frame)
        program = Program((Component("", tuple(variables), ()),), (), (), ())
        state = [value or 0 for variable in variables for value in variable.initial]
        interpreter.perform(program, effects, state, state)
        return {v: tuple(state[at : at + v.cells]) for v, at in program.first_cell.items()}
