"""libFAUDES generators, in the token dialect and in XML. The token dialect is written."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import quote, unquote

import numpy as np

from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.builder import Builder
from kripke2ffa.base import caps
from kripke2ffa.base.errors import InputError, Locator, quoted_names, suggest, warn
from kripke2ffa.base.spelling import Spellings
from kripke2ffa.model.document import Check, Model, Nonblocking
from kripke2ffa_translators.files import Input, Options, checked_text
from kripke2ffa_translators.gen.syntax import Element, Word, parse
from kripke2ffa_translators.rows import printed

_ENCODED = "% Event names are percent-encoded."
_SYMBOL = "".join(chr(code) for code in range(33, 127) if chr(code) not in '"#')
_ALIASES = {"A": "Alphabet", "S": "States", "StateSet": "States", "T": "TransRel"}
_ALIASES |= {"TransitionRelation": "TransRel", "I": "InitStates", "M": "MarkedStates"}
_SECTIONS = ("Alphabet", "States", "TransRel", "InitStates", "MarkedStates")
_CONTROLLABLE, _OBSERVABLE, _FORCIBLE = 1, 2, 4
_FLAG_TAGS = {"Controllable": _CONTROLLABLE, "Observable": _OBSERVABLE, "Forcible": _FORCIBLE}


def read(file: Input) -> Model:
    place = Locator(file.source(caps.GRAPH_SIZE))
    model = file.model(_Reader(place).automaton(parse(place), file.name))
    claim = Nonblocking(model.system)
    return replace(model, checks=(Check("nonblocking", claim, text=f"{file.stem} nonblocking"),))


class _Reader:
    """A state is known by its number. One that has only a name gets its place in the list."""

    def __init__(self, place: Locator) -> None:
        self.place = place
        self.events: dict[str, int] = {}
        self.states: dict[int, str] = {}
        self.numbers: dict[str, int] = {}
        self.edges: list[tuple[int, str, int]] = []
        self.marks: dict[str, set[int]] = {"Initial": set(), "Marked": set()}
        self.given: set[str] = set()
        self.declaring = False
        self.highest, self.spare = 0, -len(place.source.text)

    def automaton(self, generator: Element, name: str) -> Automaton:
        for index, section in enumerate(generator.children):
            if isinstance(section, Element):
                self.section(section)
            elif index and not section.is_flag:
                raise self.error(f"unexpected `{section.text}` between sections", section)
        if self.marks["Marked"] != self.states.keys():
            warn(
                f"{name} marks only some states: the generated language is used,"
                " and nonblocking is not claimed unless you ask for it"
            )
        if forcible := [event for event, flags in self.events.items() if flags & _FORCIBLE]:
            warn(f"{name}: forcing is dropped, so no controller forces {quoted_names(forcible)}")
        decode = unquote if self.place.source.text.startswith(_ENCODED) else str
        builder = Builder()
        for event, flags in self.events.items():
            builder.action(decode(event), uncontrollable=not flags & _CONTROLLABLE)
        for state in self.states:
            builder.state(state, initial=state in self.marks["Initial"])
        for source, event, target in self.edges:
            builder.transition(source, decode(event), target)
        automaton = builder.build()
        spelt = Spellings(automaton.alphabet)
        unseen = (event for event, flags in self.events.items() if not flags & _OBSERVABLE)
        return replace(
            automaton,
            names=tuple(self.states.values()),
            props={"marked": np.isin(list(self.states), list(self.marks["Marked"]))},
            unobservable=frozenset(spelt(decode(event)) for event in unseen),
        )

    def section(self, section: Element) -> None:
        tag = _ALIASES.get(section.tag, section.tag)
        if tag not in _SECTIONS or tag in self.given:
            raise self.error(f"the section <{section.tag}> is not supported here", section)
        if tag == "Alphabet":
            self.alphabet(section.children)
        elif tag == "TransRel":
            self.transitions(section.children)
        elif tag == "States":
            self.declaring = True
            for item in section.children:
                self.states_of(item)
            self.declaring = False
        else:
            listed = [state for item in section.children for state in self.states_of(item)]
            self.marks["Initial" if tag == "InitStates" else "Marked"].update(listed)
        if section.children:  # as in libFAUDES, the transitions fill an empty list
            self.given.add(tag)

    def alphabet(self, items: list[Element | Word]) -> None:
        event = None
        for item in items:
            if isinstance(item, Element):
                event = self.event(self.attribute(item, "Event", "name"))
                for flag in (child for child in item.children if isinstance(child, Element)):
                    self.set_flags(event, flag)
            elif item.is_flag and event is not None:
                self.set_flags(event, item)
            else:
                event = self.event(item)

    def set_flags(self, event: str, flag: Element | Word) -> None:
        """The other attributes, such as priorities, do not change the language."""
        if isinstance(flag, Element):
            value = flag.attributes.get("value", "true")
            letter = flag.tag[0] if flag.tag in _FLAG_TAGS else ""
            letter = letter.lower() if value in ("false", "False", "0") else letter
            text = value if flag.tag == "Flags" else letter
        else:
            text = flag.text
        if Word(text, False, 0).is_flag and text[0] == "0":
            self.events[event] = int(text, 16)
            return
        for tag, bit in _FLAG_TAGS.items():
            self.events[event] |= bit * (tag[0] in text)
            self.events[event] &= ~(bit * (tag[0].lower() in text))

    def transitions(self, items: list[Element | Word]) -> None:
        words: list[Word] = []
        for item in items:
            if isinstance(item, Element):
                source, event, target = (
                    self.attribute(item, "Transition", k) for k in ("x1", "event", "x2")
                )
                words += [source, event, target]
            elif not (item.is_flag and len(words) % 3 == 0):
                words.append(item)
        if len(words) % 3:
            raise self.error("a transition needs a state, an event and a state", words[-1])
        for source, event, target in zip(words[::3], words[1::3], words[2::3], strict=True):
            self.edges.append((self.state(source), self.event(event), self.state(target)))

    def states_of(self, item: Element | Word) -> list[int]:
        if isinstance(item, Word):
            return [] if item.is_flag else [self.state(item)]
        if item.tag == "Consecutive":
            return [self.state(Word(str(n), False, item.offset)) for n in self.consecutive(item)]
        name = item.attributes.get("name")
        numbered = "id" in item.attributes
        word = self.attribute(item, "State", "id" if numbered or not name else "name")
        if name and numbered:
            word = word._replace(text=f"{name}#{word.text}")
        elif name and name not in self.numbers:  # XML has no rule of places
            word = word._replace(text=f"{name}#{self.highest + 1}")
        state = self.state(word)
        for child in item.children:
            if isinstance(child, Element) and child.tag in self.marks:
                self.marks[child.tag].add(state)
        return [state]

    def consecutive(self, item: Element) -> range:
        ends = [word.text for word in item.children if isinstance(word, Word)]
        ends = ends or [item.attributes.get(key, "") for key in ("from", "to")]
        if len(ends) != 2 or not all(re.fullmatch("[0-9]{1,10}", end) for end in ends):
            raise self.error("<Consecutive> needs a first and a last number", item)
        self.spare += max(0, int(ends[1]) - int(ends[0]))
        if self.spare > caps.SHORTHAND.most:
            caps.SHORTHAND.check(self.spare, self.place.at_offset(item.offset))
        return range(int(ends[0]), int(ends[1]) + 1)

    def state(self, word: Word) -> int:
        if not word.quoted and re.fullmatch("[0-9]{1,10}", word.text):
            name, number, named = word.text, int(word.text), False
        elif found := re.fullmatch("(.+)#([0-9]{1,10})", word.text):
            name, number, named = found[1], int(found[2]), True
        else:
            name, named = word.text, True
            number = self.numbers.get(name, len(self.states) + 1)
        known = self.numbers.get(name) == number if named else number in self.states
        if known and not self.declaring:
            return number
        if "States" in self.given:
            raise self.error(f"unknown state `{name}`", word, suggest(name, self.states.values()))
        if number in self.states or (named and name in self.numbers):
            hint = "a name without `#number` gets its place in the list as its number"
            raise self.error(f"the state `{name}`, number {number}, is declared twice", word, hint)
        if named:
            self.numbers[name] = number
        self.states[number], self.highest = self.checked(name, word), max(self.highest, number)
        return number

    def event(self, word: Word) -> str:
        if word.text not in self.events:
            if "Alphabet" in self.given:
                raise self.error(
                    f"unknown event `{word.text}`", word, suggest(word.text, self.events)
                )
            self.events[self.checked(word.text, word)] = _OBSERVABLE
        return word.text

    def checked(self, text: str, word: Word) -> str:
        plain = text.isascii() and len(text) <= caps.LABEL_SIZE.most
        return text if plain else checked_text(text, self.place.at_offset(word.offset))

    def attribute(self, element: Element, tag: str, key: str) -> Word:
        if element.tag != tag or key not in element.attributes:
            raise self.error(f"expected <{tag}> with the attribute `{key}`", element)
        return Word(element.attributes[key], key == "name", element.offset)

    def error(self, cause: str, where: Element | Word, hint: str = "") -> InputError:
        return InputError(cause, self.place.at_offset(where.offset), hint)


def write(automaton: Automaton, _: Options) -> Iterator[str | bytes]:
    """States are numbered from 1. The prop `marked` marks them, or else all such as `A.marked`."""
    names = list(automaton.alphabet)
    if "" in names:
        raise InputError("a .gen file cannot hold an empty label")
    if not set("".join(names)) <= set(_SYMBOL):  # libFAUDES takes only these in a name
        names = [quote(name, safe=_SYMBOL.replace("%", "")) for name in names]
        yield _ENCODED + "\n"
    names = [f'"{html.escape(name, quote=False)}"' for name in names]
    states = f"<Consecutive> 1 {automaton.states} </Consecutive>" if automaton.states else ""
    marks = [holds for prop, holds in automaton.props.items() if prop.split(".")[-1] == "marked"]
    marks = [automaton.props["marked"]] if "marked" in automaton.props else marks
    marked = " ".join(map(str, np.flatnonzero(np.all(marks, axis=0)) + 1)) if marks else states
    yield '<Generator name="kripke2ffa" ftype="System">\n<Alphabet>\n'
    for action, name in zip(automaton.alphabet, names, strict=True):
        flags = "" if action in automaton.uncontrollable else "C"
        if action in automaton.unobservable:
            flags += "o"
        yield f"{name} +{flags}+\n" if flags else f"{name}\n"
    yield f"</Alphabet>\n<States> {states} </States>\n<TransRel>\n"
    yield from printed(
        automaton.graph, "", [f" {name} " for name in (*names, "")], "\n", first_state=1
    )
    yield f"</TransRel>\n<InitStates> {' '.join(map(str, automaton.initial + 1))} </InitStates>\n"
    yield f"<MarkedStates> {marked} </MarkedStates>\n</Generator>\n"
