"""States and changes as a user would write them, with each prefix said once."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kripke2ffa.base.errors import listed
from kripke2ffa.model.program import Program
from kripke2ffa.model.runs import Run

LOCATION = ""
"""The own name of the value that says where a process is."""

_MOST_ITEMS = 24
_MOST_OWNERS = 4
_DOT = re.compile(r"\.(?![^(\[]*[)\]])")  # outside brackets


def value(item: object) -> str:
    return str(item).lower() if isinstance(item, bool) else str(item)


def assignments(values: Mapping[str, object]) -> list[str]:
    return [
        f"at {value(item)}" if name == LOCATION else f"{name} = {value(item)}"
        for name, item in values.items()
    ]


class Names:
    """The variables of one system. In `Stack.Thread(0).x`, the owner of `x` is `Stack.Thread(0)`.

    What all owners begin with, such as the name of the only component, is left out. A value under
    the name of an owner, or of one of the `processes`, is its location.
    """

    def __init__(self, variables: Iterable[str], processes: Iterable[str] = ()) -> None:
        paths = {name: _DOT.split(name) for name in variables}
        owners = {".".join(path[:-1]) for path in paths.values()}.union(processes)
        for name in owners.intersection(paths):
            paths[name].append(LOCATION)
        levels = zip(*(path[:-1] for path in paths.values()), strict=False)
        common = [level[0] for level in itertools.takewhile(_all_equal, levels)]
        self._prefix = "".join(f"{part}." for part in common)
        self._split = {
            name: (".".join(path[len(common) : -1]), path[-1]) for name, path in paths.items()
        }
        self._ownerless = {own for owner, own in self._split.values() if not owner}

    @classmethod
    def of(cls, run: Run) -> "Names":
        return cls(run.initial, (mover for step in run.steps for mover in step.components))

    @classmethod
    def within(cls, program: Program) -> "Names":
        return cls(program.shown, (mover for rule in program.rules for mover in rule.movers))

    def short(self, name: str) -> str:
        """A variable, prop or process, without the common prefix."""
        return name.removeprefix(self._prefix)

    def split(self, variable: str) -> tuple[str, str]:
        """Its owner, which may be empty, and its own name."""
        return self._split[variable]

    def changes(self, changed: Mapping[str, object], movers: Sequence[str] = ()) -> str:
        """On one line. Whoever moves alone need not be named again."""
        owned = self._by_owner(changed)
        mover = self.short(movers[0]) if len(movers) == 1 else ""
        if mover and mover in owned and self._ownerless.isdisjoint(owned[mover]):
            owned[""] = owned.pop(mover) | owned[""]
        groups = [
            _headed(owner, listed(assignments(own), _MOST_ITEMS))
            for owner, own in owned.items()
            if own
        ]
        return "; ".join(_cut(groups, _MOST_ITEMS // 2))

    def state(self, values: Mapping[str, object], most: int = _MOST_ITEMS) -> list[str]:
        """A line for each owner. Those that are in the same state share a line."""
        alike: defaultdict[str, list[str]] = defaultdict(list)
        lines = []
        for owner, own in self._by_owner(values).items():
            text = listed(list(_with_whole_arrays(own, most)), most)
            if owner:
                alike[text].append(owner)
            elif own:
                lines.append(text)
        lines += [_headed(listed(owners, _MOST_OWNERS), text) for text, owners in alike.items()]
        return _cut(lines, most)

    def lines(self, values: Mapping[str, object], per_line: int, most: int) -> list[str]:
        """Short lines, for a box in a picture."""
        lines = []
        for owner, own in self._by_owner(values).items():
            items = assignments(own)
            for first in range(0, len(items), per_line):
                lines.append(_headed(owner, ", ".join(items[first : first + per_line])))
        return _cut(lines, most)

    def _by_owner(self, values: Mapping[str, object]) -> dict[str, dict[str, object]]:
        """Variables without an owner come first, so that none seems to have one."""
        owned: dict[str, dict[str, object]] = {"": {}}
        for name, item in values.items():
            owner, own = self._split[name]
            if own == LOCATION:
                owned[owner] = {own: item, **owned.get(owner, {})}
            else:
                owned.setdefault(owner, {})[own] = item
        return owned


def _all_equal(items: Iterable[str]) -> bool:
    return len(set(items)) == 1


def _headed(owner: str, text: str) -> str:
    return f"{owner}: {text}" if owner else text


def _cut(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most:,} more"]


def _with_whole_arrays(values: Mapping[str, object], most: int) -> Iterator[str]:
    """`a[*] = 0` if all elements are equal, and `a = [0, 1]` if they are numbered from 0."""
    for array, names in itertools.groupby(values, lambda name: name.partition("[")[0]):
        cells = {name: value(values[name]) for name in names}
        first = next(iter(cells))
        if len(cells) > 1 and _all_equal(cells.values()):
            yield f"{array}{'[*]' * (first.count('][') + 1)} = {cells[first]}"
            continue
        for row, members in itertools.groupby(cells, lambda name: name.rpartition("[")[0]):
            items = {name: cells[name] for name in members}
            if list(items) == [f"{row}[{index}]" for index in range(len(items))]:
                yield f"{row} = [{listed(list(items.values()), most)}]"
            else:
                yield from assignments(items)
