"""Which parts of a bound value an expression looks at.

A quantifier over a set of records reads its body for hundreds of members, but the body seldom uses
all their fields. Members that agree on those that it does use need only one reading.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator

from kripke2ffa.language.parsing import Node
from kripke2ffa.language.scopes import Definition
from kripke2ffa.language.values.forms import Typed, Value
from kripke2ffa.model.expressions import Const, Expr
from kripke2ffa.model.types import Option, Record

_Path = tuple[str, ...]
"""A chain of fields. The empty one stands for the whole value."""


class Uses:
    """Those in one expression. It errs towards too many: a name that is bound anew counts."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self._paths: defaultdict[str, set[_Path]] = defaultdict(set)
        pending = [node]
        while pending:
            root, path = pending.pop(), _Path()
            while root.data == "field":
                root, field, *arguments = root.children
                path = (str(field), *path)
                pending += filter(None, arguments)
            for child in filter(None, root.children):
                if isinstance(child, str):
                    self._paths[str(child)].add(path if root.data == "name" else ())
                else:
                    pending.append(child)

    def essence(self, name: str, value: Typed | Definition) -> Hashable:
        """Equal for two values of the name only if the expression means the same with either."""
        if not isinstance(value, Value):
            return value
        used = [leaf for path in self._paths.get(name, ()) for leaf in _leaves_on(value, path)]
        return identity(Value(value.type, tuple(used), value.static))


def _leaves_on(value: Value, path: _Path) -> Iterator[Expr]:
    """Those of the field at the end, and the flags of the optionals on the way."""
    type_, leaves = value.type, value.leaves
    for name in path:
        if isinstance(type_, Option):
            yield leaves[0]
            type_, leaves = type_.element, leaves[1:]
        if not isinstance(type_, Record) or name not in type_.parts:
            break
        type_, own = type_.parts[name]
        leaves = leaves[own]
    yield from leaves


def identity(value: Typed | Definition) -> Hashable:
    """Equal only for what has one meaning."""
    if not isinstance(value, Value):
        return value
    leaves = [leaf.value if isinstance(leaf, Const) else leaf for leaf in value.leaves]
    return value.type, value.static, *leaves
