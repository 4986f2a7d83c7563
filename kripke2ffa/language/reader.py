"""Reads a `.gcl` text into a `Model`."""

from collections.abc import Mapping
from dataclasses import dataclass

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, Locator, Source
from kripke2ffa.language.claims import Claims
from kripke2ffa.language.conditions import Conditions
from kripke2ffa.language.declarations import Declarations, Files, read_declarations
from kripke2ffa.language.expressions import Expressions
from kripke2ffa.language.parsing import Node
from kripke2ffa.language.syntax import GRAMMAR
from kripke2ffa.language.systems import Built, Systems
from kripke2ffa.language.type_syntax import every_choice
from kripke2ffa.model import labels, types
from kripke2ffa.model.document import Constant, Model
from kripke2ffa.model.systems import System

_TRIAL_INSTANCES = 8

plain_condition = Conditions()
"""Reads conditions in `.gcl` syntax, for formats that have no expressions of their own."""


def read(source: Source, constants: Mapping[str, Constant], files: Files) -> Model:
    place, reader = Locator(source), Expressions()
    tree = GRAMMAR.parse(place, "file")
    file = read_declarations(reader, tree, place, constants, files)
    systems, conditions = Systems(reader, file, files, {}), Conditions(file.scope, file.actions)
    whole = {n: systems.whole_instance(n, ()) for n in file.systems if not systems.parameters(n)}
    claims = Claims(systems, conditions)
    checks = tuple(claims.check(node) for node in tree.children if node.data == "check")
    reader.give_warnings()
    for name in file.systems:
        if name not in systems.used:
            _try_out(systems, name)
    return Model(
        source.name,
        _main(tree, file, whole),
        checks,
        tuple(file.systems),
        systems.loads.constants,
        _Finder(file, files, systems.built),
        conditions,
        (*file.imported, *systems.loads.paths),
    )


def _main(tree: Node, file: Declarations, whole: Mapping[str, System]) -> System | None:
    """The last system without parameters, or the only component. The file's own come first."""
    own = [node for node in tree.children if node.data in ("component", "named_system")]
    nodes = own or [node for node, _ in file.systems.values()]
    systems = [node for node in nodes if node.data == "named_system" and node.children[0] in whole]
    if not systems and len(nodes) != 1:
        return None
    return whole.get((systems or nodes)[-1].children[0])


def _try_out(systems: Systems, name: str) -> None:
    """Checks a declaration that nothing uses. An error counts if no arguments avoid it."""
    errors = []
    for rows in every_choice(systems.parameters(name), _TRIAL_INSTANCES):
        try:
            systems.whole_instance(name, rows)
            return
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]


@dataclass(frozen=True)
class _Finder:
    """Gives `model["Name(1)"]`. Each call builds by itself, so threads can share it."""

    file: Declarations
    files: Files
    built: Built

    def __call__(self, text: str) -> System:
        place = Locator(Source("<name>", text))
        with budget.enforce():
            systems = Systems(Expressions(), self.file, self.files, self.built)
            node = GRAMMAR.parse(place, "instance_only").children[0]
            # An instance's own title always names it, even where its arguments are symmetric.
            name, arguments = labels.parse(text.strip())
            parameters = systems.parameters(name) if name in self.file.systems else []
            rows = [
                types.row_of(t, given) for (_, t), given in zip(parameters, arguments, strict=False)
            ]
            if arguments and len(arguments) == len(parameters) and None not in rows:
                return systems.whole_instance(name, [row for row in rows if row is not None])
            return systems.whole(node, self.file.scope.child(place))
