"""From the arguments of a question, or the flags of a command, to a claim."""

from dataclasses import dataclass
from typing import Literal, get_args

from kripke2ffa.api.subjects import Subject, system_of
from kripke2ffa.base.errors import InputError, Locator, Source
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.document import (
    Claim,
    Comparison,
    Condition,
    DeadlockFree,
    DivergenceFree,
    Model,
    Nonblocking,
    Semantics,
    Temporal,
)
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.systems import System

_KINDS = ("deadlock", "divergence", "nonblocking", "always", "reaches", "ltl", "ctl")
_MODIFIED = {"unless": "deadlock", "marked": "nonblocking", "fair": "ltl"}


def comparison(
    relation: Literal["refines", "respects", "equals"],
    first: Subject,
    second: Subject,
    semantics: Semantics,
) -> Comparison:
    if semantics not in get_args(Semantics):
        hint = f"it is one of: {', '.join(get_args(Semantics))}"
        raise InputError(f"unknown semantics {semantics!r:.80}", hint=hint)
    return Comparison(relation, system_of(first), system_of(second), semantics)


@dataclass(frozen=True)
class Property:
    """The fields are the flags of `verify`. One gives the kind, and some kinds have a modifier."""

    deadlock: bool = False
    divergence: bool = False
    nonblocking: bool = False
    always: str | None = None
    reaches: str | None = None
    ltl: str | None = None
    ctl: str | None = None
    unless: str | None = None
    marked: str | None = None
    fair: bool = False

    def __post_init__(self) -> None:
        if sum(kind in self._given for kind in _KINDS) != 1:
            *others, last = (f"--{kind}" for kind in _KINDS)
            raise InputError(f"give exactly one of {', '.join(others)} and {last}")
        for modifier, kind in _MODIFIED.items():
            if modifier in self._given and kind not in self._given:
                raise InputError(f"--{modifier} applies only to --{kind}")

    @property
    def _given(self) -> dict[str, str | bool]:
        return {name: it for name, it in vars(self).items() if it or isinstance(it, str)}

    def __str__(self) -> str:
        """As on the command line."""
        flags = self._given.items()
        return " ".join(f'--{n} "{it}"' if isinstance(it, str) else f"--{n}" for n, it in flags)

    def claim(self, model: Model) -> Claim:
        """Conditions are read in the model's own language."""
        system, parse = model.system, model.parse_condition or _plain_condition

        def condition(text: str) -> Expr:
            return parse(_place("<condition>", text), system)

        if self.deadlock:
            return DeadlockFree(system, ex.FALSE if self.unless is None else condition(self.unless))
        if self.divergence:
            return DivergenceFree(system)
        if self.nonblocking:
            return Nonblocking(system, None if self.marked is None else condition(self.marked))
        if self.always is not None:
            return Condition("always", system, condition(self.always))
        if self.reaches is not None:
            return Condition("reaches", system, condition(self.reaches))
        from kripke2ffa.language import formulas  # lark is slow to import

        logic: Literal["ltl", "ctl"] = "ctl" if self.ltl is None else "ltl"
        formula = formulas.parse(logic, _place("<formula>", self._given[logic]), system, parse)
        return Temporal(logic, system, formula, self.fair)


def _plain_condition(place: Locator, system: System) -> Expr:
    from kripke2ffa.language.reader import plain_condition  # other formats need none of .gcl

    return plain_condition(place, system)


def _place(name: str, text: object) -> Locator:
    if not isinstance(text, str):
        raise InputError(f"a condition or formula must be text, not {text!r:.80}")
    return Locator(Source(name, text))
