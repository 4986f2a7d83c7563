"""Conditions on a PRISM model. They may name its labels, and PRISM's own two."""

from dataclasses import dataclass, replace
from functools import partial

from kripke2ffa.base.errors import Locator
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.program import NO_EVENT, flatten
from kripke2ffa.model.systems import System
from kripke2ffa_translators.prism.expressions import Names
from kripke2ffa_translators.prism.syntax import parse


@dataclass(frozen=True)
class Conditions:
    """`Model.parse_condition`. Each call works on a copy of the file's names."""

    names: Names

    def __call__(self, place: Locator, system: System) -> Expr:
        built_in = {"deadlock": partial(_deadlock, system), "init": partial(_initial, system)}
        own = replace(
            self.names, place=place, inside=self.names.place, values={}, built_in=built_in
        )
        return own.of_kind(parse(place, "condition").children[0], "bool")


def _deadlock(system: System) -> Expr:
    enabled = (
        ex.all_of(ex.any_of(command.guard for command in part) for part in rule.parts)
        for rule in flatten(system).rules
        if max(rule.events) > NO_EVENT
    )
    return ex.negation(ex.any_of(enabled))


def _initial(system: System) -> Expr:
    program = flatten(system)
    fixed = [
        ex.apply("==", ex.cell(variable), ex.const(first))
        for variable in program.variables
        for first in program.initial[variable]
        if first is not None
    ]
    return ex.all_of([*fixed, program.constraint])
