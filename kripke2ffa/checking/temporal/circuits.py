"""Terms and automata as expressions, for the engine to compile."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from kripke2ffa.checking.temporal.automaton import Alternating, Owes
from kripke2ffa.checking.temporal.memory import Memory, Place
from kripke2ffa.checking.temporal.terms import Term, below
from kripke2ffa.engine.monitor import BLOCKED, Monitor
from kripke2ffa.engine.reading import BITS, Reading, Steps, at_start, field
from kripke2ffa.model import expressions as ex
from kripke2ffa.model.expressions import Expr
from kripke2ffa.model.formulas import After, Enabled, Holds
from kripke2ffa.model.program import Program


@dataclass(frozen=True)
class Taken:
    """An atom like `After`, for any set of steps."""

    steps: Steps
    text: str = ""


@dataclass(frozen=True)
class Offered:
    """An atom like `Enabled`, for any set of steps."""

    steps: Steps
    text: str = ""


def steps_with(program: Program, actions: frozenset[str]) -> Steps:
    return Steps(frozenset(n for n, event in enumerate(program.events) if event.action in actions))


def trying(conditions: Iterable[Expr]) -> Expr:
    """False, or the first model error in these conditions. As a goal, it finds a shortest run."""
    fallible = (condition for condition in conditions if condition.fallible)
    return ex.any_of(ex.all_of([condition, ex.FALSE]) for condition in fallible)


class Circuit:
    """Builds a reading, with each term in it once."""

    def __init__(self, program: Program, places: Mapping[Term, Place]) -> None:
        self.reading, self._program, self._places = Reading(), program, places
        self._values: dict[Term, Expr] = {}

    def value(self, term: Term) -> Expr:
        """Whether the term is true here, given that any obligation in it will be met."""
        if term not in self._values:
            parts = [self.value(operand) for operand in term.operands]
            match term.operator:
                case "atom":
                    value = self.atom(term.subject)
                case "!":
                    value = ex.negation(parts[0])
                case "||":
                    value = ex.any_of(parts)
                case _:
                    value = ex.all_of(parts)
            self._values[term] = self.reading.name(value)
        return self._values[term]

    def atom(self, atom: object) -> Expr:
        match atom:
            case Holds():
                return atom.condition
            case After():
                return self.reading.taken(steps_with(self._program, atom.actions))
            case Enabled():
                return self.reading.offered(steps_with(self._program, atom.actions))
            case Taken():
                return self.reading.taken(atom.steps)
            case Offered():
                return self.reading.offered(atom.steps)
        assert isinstance(atom, Owes)
        shift, bits, value = self._places[atom.obligation]
        return ex.apply("==", field(self.reading.memory, shift, bits), ex.const(value))

    def flags(self, conditions: Sequence[Expr]) -> None:
        """Adds outputs that have a bit for each condition."""
        for first in range(0, len(conditions), BITS):
            bits = enumerate(conditions[first : first + BITS])
            self.reading.outputs.append(sum_of((value, 1 << bit) for bit, value in bits))


def sum_of(amounts: Iterable[tuple[Expr, int]]) -> Expr:
    """The sum of the amounts whose conditions are true."""
    return ex.total([ex.choose(when, ex.const(amount), ex.FALSE) for when, amount in amounts])


def monitor_of(program: Program, automaton: Alternating, memory: Memory) -> Monitor:
    """The next memory has the obligations that fall due, working down from those that are owed."""
    circuit = Circuit(program, memory.places)
    reading = circuit.reading
    idle = reading.name(ex.apply("==", reading.memory, ex.FALSE))
    starting = automaton.terms.atom(Taken(at_start(program)))
    beginning = automaton.terms.both([starting, automaton.first])
    roots = [(idle, automaton.terms.either([beginning, automaton.anytime]))]
    roots += [(reading.name(circuit.atom(Owes(o))), term) for o, term in automaton.asks.items()]

    due: defaultdict[Term, list[Expr]] = defaultdict(list)
    for owed, term in roots:
        due[term].append(owed)
    codes, mattered = [], list[Expr]()

    def choose_among(ways: Sequence[Term], asked: Expr) -> None:
        """Halves the ways. It is a real choice only if both halves can be satisfied."""
        if len(ways) == 1:
            due[ways[0]].append(asked)
            return
        halves = ways[: len(ways) // 2], ways[len(ways) // 2 :]
        left, right = (reading.name(ex.any_of(map(circuit.value, half))) for half in halves)
        mattered.append(reading.name(ex.all_of([asked, left, right])))
        goes_right = reading.name(
            ex.all_of([right, ex.any_of([ex.negation(left), reading.choice()])])
        )
        choose_among(halves[0], reading.name(ex.all_of([asked, ex.negation(goes_right)])))
        choose_among(halves[1], reading.name(ex.all_of([asked, goes_right])))

    for term in reversed(below(due)):
        if term.present:
            continue
        asked = reading.name(ex.any_of(due[term]))
        later = [operand for operand in term.operands if not operand.present]
        if term.operator == "owed":
            codes.append((asked, memory.places[term].code))
        elif term.operator == "&&":
            for operand in later:
                due[operand].append(asked)
        else:  # a way that leaves nothing to owe is never worse than the others
            done = ex.any_of(circuit.value(way) for way in term.operands if way.present)
            choose_among(later, reading.name(ex.all_of([asked, ex.negation(done)])))
    blocked = ex.any_of(ex.all_of([owed, ex.negation(circuit.value(t))]) for owed, t in roots)
    reading.outputs += [ex.choose(blocked, ex.const(BLOCKED), sum_of(codes)), *mattered]
    return Monitor(reading, memory.bits, memory.settled, automaton.cyclic)
