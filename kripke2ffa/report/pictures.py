"""Pictures, as DOT text. A large model is drawn around its start or a run."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from kripke2ffa.automata.ffa import FFA
from kripke2ffa.automata.graph import Graph
from kripke2ffa.base import budget
from kripke2ffa.model import interpreter, labels
from kripke2ffa.model.initial import initial_states
from kripke2ffa.model.program import Program, State
from kripke2ffa.model.runs import Run, Step
from kripke2ffa.model.systems import Component
from kripke2ffa.report import text
from kripke2ffa.report.values import Names

S = TypeVar("S", bound=Hashable)

_BARE = 'shape=none, margin=0.06, width=0, height=0, style=""'
_FAN_OUT = 2_000
_BLUE, _RED, _GREY = '"#1f5fbf"', '"#b42318"', '"#6b7480"'
_STRESSED = f", color={_BLUE}, fontcolor={_BLUE}, penwidth=2.5"


class Picture(NamedTuple):
    """`cut` says what is left out, if anything is."""

    dot: str
    cut: str


def _lines(*lines: str) -> str:
    """A quoted label in which nothing of the text is markup."""
    safe = (
        text.printable(line[:120]).replace("\\", "\\\\").replace('"', '\\"')
        for line in lines
        if line
    )
    return '"' + "\\n".join(safe).replace("&", "&amp;") + '"'


def _wrapped(items: Sequence[str], per_line: int, most: int) -> list[str]:
    lines = [
        ", ".join(items[at : min(at + per_line, most)])
        for at in range(0, min(len(items), most), per_line)
    ]
    return [*lines, f"and {len(items) - most:,} more"] if len(items) > most else lines


def _graph(body: Iterable[str], key: str, cut: str, direction: str = "TB") -> Picture:
    font = 'fontname="Helvetica", fontsize=11'
    dot = "\n  ".join(
        [
            f"digraph {{\n  graph [{font}, rankdir={direction}, pad=0.2];",
            f"label={_lines(' ', key, cut)};",
            f'node [{font}, shape=box, style="rounded,filled", fillcolor="#f6f7f9"];',
            f"edge [{font}, arrowsize=0.7];",
            *body,
        ]
    )
    return Picture(dot + "\n}\n", cut)


class _Region(Generic[S]):
    """The states nearest to the seeds, and the steps among them. `cut` ones have more."""

    def __init__(
        self, seeds: Iterable[S], steps: Callable[[S], Iterable[tuple[str, S]]], most: int
    ) -> None:
        self.states = list(dict.fromkeys(seeds))
        self.numbers = {state: number for number, state in enumerate(self.states)}
        self.edges: defaultdict[tuple[int, int], dict[str, None]] = defaultdict(dict)
        self.cut: set[int] = set()
        for source, state in enumerate(self.states):
            budget.current().checkpoint()
            for count, (action, target) in enumerate(itertools.islice(steps(state), _FAN_OUT), 1):
                if target not in self.numbers and len(self.states) < most:
                    self.numbers[target] = len(self.states)
                    self.states.append(target)
                if target in self.numbers:
                    self.edges[source, self.numbers[target]][action] = None
                if target not in self.numbers or count == _FAN_OUT:
                    self.cut.add(source)

    def node(self, number: int, lines: Sequence[str], *, initial: bool) -> Iterator[str]:
        border = ', style="rounded,filled,dashed"' if number in self.cut else ""
        yield f"{number} [label={_lines(*lines)}{border}];"
        if initial:
            yield f"start{number} [shape=point, fillcolor=black]; start{number} -> {number};"

    def arrows(self, trace: Mapping[tuple[int, int], Sequence[str]]) -> Iterator[str]:
        """`trace` has the edges to stress, each with further lines for its label."""
        for (source, target), actions in self.edges.items():
            lines = [*_wrapped(list(actions), 2, 8), *trace.get((source, target), ())]
            label = _lines(*(f" {line} " for line in lines))
            style = _STRESSED if (source, target) in trace else ""
            yield f"{source} -> {target} [label={label}{style}];"

    def caption(self, around_run: bool, partial: bool = False) -> str:
        if not self.cut and not partial:
            return ""
        where = "the trace" if around_run else "the initial state"
        return f"Only the {len(self.states)} states nearest {where} are drawn. Dashed ones go on."


def kripke(program: Program, run: Run | None, most: int) -> Picture:
    def steps(state: State) -> Iterator[tuple[str, State]]:
        for move in interpreter.moves(program, state):
            yield text.action(interpreter.describe(program, move)), move.target

    visited = [run.initial, *(step.values for step in run.steps)] if run else []
    path = [state for values in visited[-most:] if (state := program.state(values)) is not None]
    initial = list(itertools.islice(initial_states(program), most + 1))
    region = _Region(path or initial[:most], steps, most)
    # Only what differs within the picture is worth the room.
    shown = [(program.values(state), _true_props(program, state)) for state in region.states]
    names = Names.within(program)
    varying = [name for name in program.shown if len({values[name] for values, _ in shown}) > 1]
    body: list[str] = []
    for number, (values, props) in enumerate(shown):
        lines = names.lines({name: values[name] for name in varying}, 1 + len(varying) // 7, 10)
        lines += [f"{{{line}}}" for line in _wrapped([*map(names.short, props)], 2, 8)]
        starts = region.states[number] in initial or (len(visited) == len(path) > 0 == number)
        body += region.node(number, lines or [str(number)], initial=starts)
    taken = list(itertools.pairwise(region.numbers[state] for state in path))
    last_steps = reversed(run.steps) if run else ()
    notes = {edge: _who(step, names) for edge, step in zip(taken[::-1], last_steps, strict=False)}
    body += region.arrows(notes)
    partial = len(path) < len(visited) or any(state not in region.numbers for state in initial)
    key = ["Braces hold the props that are true."] if program.props else []
    key += ["The trace is blue."] if path else []
    return _graph(body, " ".join(key), region.caption(bool(path), partial))


def _who(step: Step, names: Names) -> list[str]:
    """Who takes a step of the trace, where that is written, and what it prints."""
    if not step.positions:
        return []
    printed = [f"prints: {text.printed(step)}"] if step.output else []
    return [f"{text.movers(step, names)}, line {step.positions[0].line}", *printed]


def _true_props(program: Program, state: State) -> list[str]:
    return [
        name for name, prop in program.props.items() if interpreter.evaluate(program, prop, state)
    ]


def flanked(ffa: FFA, path: Sequence[int], most: int) -> Picture:
    def row(graph: Graph, state: int) -> Iterator[tuple[str, int]]:
        offsets, actions, targets = graph
        for edge in range(offsets[state], offsets[state + 1]):
            yield ffa.alphabet[actions[edge]], int(targets[edge])

    initial = ffa.automaton.initial.tolist()
    region = _Region(
        path[-most:] or initial[:most], lambda state: row(ffa.automaton.graph, state), most
    )
    body: list[str] = []
    for number, state in enumerate(region.states):
        name = ffa.automaton.names[state] if ffa.automaton.names else str(state)
        body += region.node(number, [name], initial=state in initial)
        kinds = (
            ("flank", ffa.flanks_of(state), f"color={_RED}, arrowhead=tee, arrowsize=1", _RED),
            (
                "open",
                [a for a, _ in row(ffa.unflanked, state)],
                f"color={_GREY}, arrowhead=odot, style=dotted",
                _GREY,
            ),
        )
        for kind, actions, arrow, colour in kinds:
            if actions:
                label = _lines(*_wrapped(actions, 2, 8))
                body.append(f"{kind}{number} [label={label}, {_BARE}, fontcolor={colour}];")
                body.append(f"{number} -> {kind}{number} [{arrow}];")
    taken = itertools.pairwise(region.numbers[state] for state in path[-most:])
    body += region.arrows(dict.fromkeys(taken, ()))
    key = "Red bars are flanks."
    if len(ffa.unflanked.labels):
        key += " Grey dotted actions are disabled, but not flanks."
    return _graph(
        body, key, region.caption(bool(path), len(region.states) < ffa.states), direction="LR"
    )


def components(program: Program, most: int) -> Picture:
    """Two parties to an action share a line. More than two meet at a point."""
    names = list(dict.fromkeys(name for part in program.components for name in _processes(part)))
    numbers = {name: number for number, name in enumerate(names[:most])}
    shared: defaultdict[tuple[int, ...], dict[str, None]] = defaultdict(dict)
    for rule in program.rules:
        group = tuple(sorted({numbers[name] for name in rule.movers if name in numbers}))
        for event in (program.events[number] for number in rule.events[:64] if number >= 0):
            name = labels.parse(event.name)[0] if len(rule.events) > 1 else event.name
            if len(group) > 1:
                shared[group][name if event.action is not None else f"({name})"] = None
    body = [f"{number} [label={_lines(name)}];" for name, number in numbers.items()]
    for hub, (group, actions) in enumerate(shared.items()):
        label = _lines(*(f" {line} " for line in _wrapped(list(actions), 1, 4)))
        if len(group) == 2:
            body.append(f"{group[0]} -> {group[1]} [label={label}, dir=none];")
        else:
            body.append(f'hub{hub} [label={label}, shape=ellipse, style=""];')
            body += (f"hub{hub} -> {number} [dir=none];" for number in group)
    cut = f"Only {most} of the {len(names)} components are drawn." if len(names) > most else ""
    return _graph(body, "Lines are shared actions. Hidden ones stand in brackets.", cut)


def _processes(component: Component) -> list[str]:
    names = [name for command in component.commands for name in command.processes]
    return [component.renamed.get(name, name) for name in names] or [component.name]
