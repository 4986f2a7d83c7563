"""libFAUDES generators, in the token dialect and in XML. The token dialect is written."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import quote, unquote

from kripke2ffa import budget, limits
from kripke2ffa.automata.automaton import Automaton
from kripke2ffa.automata.builder import Builder
from kripke2ffa.errors import InputError, Locator, suggest, warn
from kripke2ffa.model.document import Model
from kripke2ffa_translators.files import Input, Options, checked_text
from kripke2ffa_translators.rows import printed

_ENCODED = "% Event names are percent-encoded."
_SYMBOL = "".join(chr(code) for code in range(33, 127) if chr(code) not in '"#')
_TOKENS = re.compile(
    r"""\s+ | %[^\n]* | <!--.*?--> | <[?!][^<>]*>
    | (?P<close></\s*\w+\s*>) | (?P<open><\w+(?:"[^"]*"|'[^']*'|[^<>"'])*+>)
    | (?P<quoted>"[^"\n]*"|'[^'\n]*') | (?P<bare>[^\s<"%]+) | (?P<bad>.)""",
    re.VERBOSE | re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""(?<!\w)(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s/>]+))""")
_ALIASES = {"A": "Alphabet", "S": "States", "StateSet": "States", "T": "TransRel"}
_ALIASES |= {"TransitionRelation": "TransRel", "I": "InitStates", "M": "MarkedStates"}
_SECTIONS = ("Alphabet", "States", "TransRel", "InitStates", "MarkedStates")
_CONTROLLABLE, _OBSERVABLE = 1, 2
_FLAG_TAGS = {"Controllable": _CONTROLLABLE, "Observable": _OBSERVABLE}


class _Word(NamedTuple):
    text: str
    quoted: bool
    offset: int

    @property
    def is_flag(self) -> bool:
        return not self.quoted and bool(re.fullmatch(r"\+\w*\+|0[xX][0-9a-fA-F]{1,16}", self.text))


@dataclass
class _Element:
    tag: str
    offset: int
    attributes: dict[str, str] = field(default_factory=dict)
    children: "list[_Element | _Word]" = field(default_factory=list)


def read(file: Input) -> Model:
    place = Locator(file.source(limits.GRAPH_SIZE))
    return file.model(_Reader(place).automaton(_generator(place), file.name))


def _generator(place: Locator) -> _Element:
    open_, active = [_Element("", 0)], budget.current()
    for found in _TOKENS.finditer(place.source.text):
        active.checkpoint()
        text, at = found[0], found.start()
        if found.lastgroup == "open":
            attributes = {a[0]: _unescaped("".join(a[1:])) for a in _ATTRIBUTE.findall(text)}
            element = _Element(re.findall(r"\w+", text)[0], at, attributes)
            open_[-1].children.append(element)
            open_ += [] if text.endswith("/>") else [element]
        elif found.lastgroup == "close":
            if text[2:-1].strip() != (tag := open_.pop().tag):
                raise InputError(
                    f"unexpected {text}", place.at_offset(at), tag and f"expected </{tag}>"
                )
        elif found.lastgroup == "bad":
            raise InputError(
                f"this `{text}` is never closed", place.at_offset(at), "is the file cut short?"
            )
        elif found.lastgroup:
            quoted = found.lastgroup == "quoted"
            open_[-1].children.append(_Word(_unescaped(text[1:-1] if quoted else text), quoted, at))
    if len(open_) > 1:
        at = open_[-1].offset
        raise InputError(
            f"<{open_[-1].tag}> is never closed", place.at_offset(at), "the file is cut short"
        )
    match open_[0].children:
        case [_Element(tag="Generator") as generator]:
            return generator
    raise InputError("expected one <Generator> and nothing else", place.at(1, 1))


def _unescaped(text: str) -> str:
    return re.sub(r"&(lt|gt|amp|quot|apos);", lambda found: html.unescape(found[0]), text)


class _Reader:
    """A state is known by its number. One that has only a name gets the next number."""

    def __init__(self, place: Locator) -> None:
        self.place = place
        self.events: dict[str, int] = {}
        self.states: dict[int, str] = {}
        self.numbers: dict[str, int] = {}
        self.edges: list[tuple[int, str, int]] = []
        self.marks: dict[str, set[int]] = {"Initial": set(), "Marked": set()}
        self.given: set[str] = set()
        self.highest, self.spare = 0, -len(place.source.text)

    def automaton(self, generator: _Element, name: str) -> Automaton:
        for index, section in enumerate(generator.children):
            if isinstance(section, _Element):
                self.section(section)
            elif index and not section.is_flag:
                raise self.error(f"unexpected `{section.text}` between sections", section)
        if self.marks["Marked"] != self.states.keys():
            warn(
                f"{name} marks only some states: the generated language is used,"
                " and nonblocking is not claimed"
            )
        decode = unquote if self.place.source.text.startswith(_ENCODED) else str
        builder = Builder()
        for event, flags in self.events.items():
            builder.action(decode(event), uncontrollable=not flags & _CONTROLLABLE)
        for state in self.states:
            marked = ["marked"] * (state in self.marks["Marked"])
            builder.state(state, initial=state in self.marks["Initial"], props=marked)
        for source, event, target in self.edges:
            builder.transition(source, decode(event), target)
        unseen = frozenset(decode(e) for e, flags in self.events.items() if not flags & _OBSERVABLE)
        return replace(builder.build(), names=tuple(self.states.values()), unobservable=unseen)

    def section(self, section: _Element) -> None:
        tag = _ALIASES.get(section.tag, section.tag)
        if tag not in _SECTIONS or tag in self.given:
            raise self.error(f"the section <{section.tag}> is not supported here", section)
        if tag == "Alphabet":
            self.alphabet(section.children)
        elif tag == "TransRel":
            self.transitions(section.children)
        else:
            listed = [state for item in section.children for state in self.states_of(item)]
            if tag != "States":
                self.marks["Initial" if tag == "InitStates" else "Marked"].update(listed)
        self.given.add(tag)

    def alphabet(self, items: list[_Element | _Word]) -> None:
        event = None
        for item in items:
            if isinstance(item, _Element):
                event = self.event(self.attribute(item, "Event", "name"))
                for flag in (child for child in item.children if isinstance(child, _Element)):
                    self.set_flags(event, flag)
            elif item.is_flag and event is not None:
                self.set_flags(event, item)
            else:
                event = self.event(item)

    def set_flags(self, event: str, flag: _Element | _Word) -> None:
        """Forcing and the other attributes do not change the language."""
        if isinstance(flag, _Element):
            value = flag.attributes.get("value", "true")
            letter = flag.tag[0] if flag.tag in _FLAG_TAGS else ""
            text = (
                value
                if flag.tag == "Flags"
                else letter.lower()
                if value in ("false", "0")
                else letter
            )
        else:
            text = flag.text
        if _Word(text, False, 0).is_flag and text[0] == "0":
            self.events[event] = int(text, 16)
            return
        for tag, bit in _FLAG_TAGS.items():
            self.events[event] |= bit * (tag[0] in text)
            self.events[event] &= ~(bit * (tag[0].lower() in text))

    def transitions(self, items: list[_Element | _Word]) -> None:
        words: list[_Word] = []
        for item in items:
            if isinstance(item, _Element):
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

    def states_of(self, item: _Element | _Word) -> Iterator[int]:
        if isinstance(item, _Word):
            yield from [] if item.is_flag else [self.state(item)]
        elif item.tag == "Consecutive":
            ends = [w.text for w in item.children if isinstance(w, _Word)]
            ends = ends or [item.attributes.get(key, "") for key in ("from", "to")]
            if len(ends) != 2 or not all(re.fullmatch("[0-9]{1,10}", end) for end in ends):
                raise self.error("<Consecutive> needs a first and a last number", item)
            self.spare += max(0, int(ends[1]) - int(ends[0]))
            if self.spare > limits.SHORTHAND.most:
                limits.SHORTHAND.check(self.spare, self.place.at_offset(item.offset))
            for number in range(int(ends[0]), int(ends[1]) + 1):
                yield self.state(_Word(str(number), False, item.offset))
        else:
            name = item.attributes.get("name")
            word = self.attribute(
                item, "State", "id" if "id" in item.attributes or not name else "name"
            )
            named = name and "id" in item.attributes
            yield (
                state := self.state(word._replace(text=f"{name}#{word.text}") if named else word)
            )
            for child in item.children:
                if isinstance(child, _Element) and child.tag in self.marks:
                    self.marks[child.tag].add(state)

    def state(self, word: _Word) -> int:
        if not word.quoted and re.fullmatch("[0-9]{1,10}", word.text):
            name, number = word.text, int(word.text)
        elif found := re.fullmatch("(.+)#([0-9]{1,10})", word.text):
            name, number = found[1], int(found[2])
            self.numbers[name] = number
        else:
            name, number = word.text, self.numbers.setdefault(word.text, self.highest + 1)
        if number not in self.states:
            if "States" in self.given:
                raise self.error(
                    f"unknown state `{name}`", word, suggest(name, self.states.values())
                )
            self.states[number], self.highest = self.checked(name, word), max(self.highest, number)
        return number

    def event(self, word: _Word) -> str:
        if word.text not in self.events:
            if "Alphabet" in self.given:
                raise self.error(
                    f"unknown event `{word.text}`", word, suggest(word.text, self.events)
                )
            self.events[self.checked(word.text, word)] = _OBSERVABLE
        return word.text

    def checked(self, text: str, word: _Word) -> str:
        plain = text.isascii() and len(text) <= limits.LABEL_SIZE.most
        return text if plain else checked_text(text, self.place.at_offset(word.offset))

    def attribute(self, element: _Element, tag: str, key: str) -> _Word:
        if element.tag != tag or key not in element.attributes:
            raise self.error(f"expected <{tag}> with the attribute `{key}`", element)
        return _Word(element.attributes[key], key == "name", element.offset)

    def error(self, cause: str, where: _Element | _Word, hint: str = "") -> InputError:
        return InputError(cause, self.place.at_offset(where.offset), hint)


def write(automaton: Automaton, _: Options) -> Iterator[str | bytes]:
    """States are numbered from 1, and all are marked."""
    names = list(automaton.alphabet)
    if "" in names:
        raise InputError("a .gen file cannot hold an empty label")
    if not set("".join(names)) <= set(_SYMBOL):  # libFAUDES takes only these in a name
        names = [quote(name, safe=_SYMBOL.replace("%", "")) for name in names]
        yield _ENCODED + "\n"
    names = [f'"{html.escape(name, quote=False)}"' for name in names]
    states = f"<Consecutive> 1 {automaton.states} </Consecutive>" * bool(automaton.states)
    yield '<Generator name="kripke2ffa" ftype="System">\n<Alphabet>\n'
    for action, name in zip(automaton.alphabet, names, strict=True):
        flags = "C" * (action not in automaton.uncontrollable) + "o" * (
            action in automaton.unobservable
        )
        yield f"{name} +{flags}+\n" if flags else f"{name}\n"
    yield f"</Alphabet>\n<States> {states} </States>\n<TransRel>\n"
    yield from printed(
        automaton.graph, "", [f" {name} " for name in (*names, "")], "\n", first_state=1
    )
    yield f"</TransRel>\n<InitStates> {' '.join(map(str, automaton.initial + 1))} </InitStates>\n"
    yield f"<MarkedStates> {states} </MarkedStates>\n</Generator>\n"
