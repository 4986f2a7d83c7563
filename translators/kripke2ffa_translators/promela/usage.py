"""Which variables a model writes, and which it reads as values, before any process is made."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from kripke2ffa.language.parsing import Node
from kripke2ffa_translators.promela.control import Statement
from kripke2ffa_translators.promela.declarations import Declarations, Declared, Path, Scope, leaves
from kripke2ffa_translators.promela.locations import ON_CHANNELS, Proctype
from kripke2ffa_translators.promela.words import subtrees

_Name = tuple[Declared, tuple[str, ...]]


def targets(node: Node) -> list[Node]:
    """The references that a statement may write to."""
    if node.data in ("assign", "count"):
        return node.children[:1]
    patterns = node.children[2:] if node.data in ("receive", "peek") else []
    return [pattern for pattern in patterns if pattern.data == "reference"]


class Usage:
    """A channel variable that is never written is a constant. One never read stays where it is."""

    def __init__(self, declarations: Declarations, proctypes: Iterable[Proctype]) -> None:
        self._writers: defaultdict[_Name, set[Proctype]] = defaultdict(set)
        self._read: set[_Name] = set()
        declared = list(declarations.globals.values())
        for proctype in proctypes:
            declared += proctype.locals
            for node, scope, _ in proctype.statements:
                self._read.update(_names(_values(node), scope))
                for name in _names(targets(node), scope):
                    self._writers[name].add(proctype)
        for *_, last in (leaf for variable in declared for leaf in leaves((variable,))):
            if last.initial:
                self._read.update(_names(_values(last.initial), last.scope))

    def writers(self, path: Path) -> set[Proctype]:
        return {writer for name in _prefixes(path) for writer in self._writers.get(name, ())}

    def is_read(self, path: Path) -> bool:
        return not self._read.isdisjoint(_prefixes(path))


def written_by(statement: Statement) -> list[Declared]:
    return [variable for variable, _ in _names(targets(statement.node), statement.scope)]


def _prefixes(path: Path) -> Iterator[_Name]:
    fields = tuple(part.name for part in path[1:])
    return ((path[0], fields[:length]) for length in range(len(path)))


def _names(references: Iterable[Node], scope: Scope) -> Iterator[_Name]:
    for reference in references:
        first, *fields = (str(part.children[0]) for part in reference.children)
        if first in scope:
            yield scope[first], tuple(fields)


def _values(node: Node) -> Iterator[Node]:
    """All references, but for those that only say on which channel an operation is."""
    children = subtrees(node)
    if node.data == "reference":
        yield node
    elif node.data in (*ON_CHANNELS, "poll", "probe"):
        children = [*children[0].children, *children[1:]]
    for child in children:
        yield from _values(child)
