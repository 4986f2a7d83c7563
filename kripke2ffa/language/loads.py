"""Reads `load "file" with N = e`, and keeps track of what the loaded files bring along."""

from collections.abc import Sequence

from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Position, suggest, warn
from kripke2ffa.language.declarations import Files, plain_constant
from kripke2ffa.language.evaluator import Evaluator
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Scope
from kripke2ffa.model.document import Constant, Setting
from kripke2ffa.model.systems import System


class Loads:
    """`constants` has all that `-D` can set, with the value in the first file that has it."""

    def __init__(self, files: Files, constants: dict[str, Constant]) -> None:
        self._files = files
        self.constants: dict[str, Setting] = dict(constants)
        self._own = set(constants)
        self.paths: list[str] = []

    def system(self, target: str, passed: dict[str, Constant], at: Position) -> System:
        model = self._files.load(target, at, passed)
        self.paths += model.paths
        caps.LOADS.check(len(self.paths) + 1, at)
        for name in passed.keys() - model.constants.keys():
            hint = suggest(name, model.constants) or 'a refinement mapping follows `(load "...")`'
            raise InputError(f"{target} has no constant `{name}`", at, hint)
        for name, value in model.constants.items():
            if name not in passed and self.constants.setdefault(name, value) != value:
                self._warn(name, value, target, at)
        try:
            return model.system
        except InputError as error:
            error.position = at
            raise

    def _warn(self, name: str, value: Setting, target: str, at: Position) -> None:
        theirs, ours = str(value).lower(), str(self.constants[name]).lower()
        where, same = ("here", name) if name in self._own else ("in a file loaded earlier", ours)
        warn(
            f"{at}: `{name}` is {theirs} in {target}, but {ours} {where}, and -D would set both;"
            f" add `with {name} = {same}`, or `with {name} = {theirs}` if they are meant to differ"
        )


def settings(reader: Evaluator, nodes: Sequence[Node], scope: Scope) -> dict[str, Constant]:
    passed: dict[str, Constant] = {}
    for name, node in (setting.children for setting in nodes):
        value = plain_constant(reader.known(reader.typed(node, scope), node, scope))
        if value is None:
            raise InputError("only an integer or a boolean can be passed", scope.place(node))
        scope.declare(passed, name, value)
    return passed
