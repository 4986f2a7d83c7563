"""The two dialects of a libFAUDES file, as one tree of elements and words."""

import html
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from kripke2ffa.base import budget
from kripke2ffa.base.errors import InputError, Locator

_TOKENS = re.compile(
    r"""\s+ | %[^\n]* | <!--.*?--> | <[?!][^<>]*>
    | (?P<close></\s*\w+\s*>) | (?P<open><\w+(?:"[^"]*"|'[^']*'|[^<>"'])*+>)
    | (?P<quoted>"[^"\n]*"|'[^'\n]*') | (?P<bare>[^\s<"][^\s<]*) | (?P<bad>.)""",
    re.VERBOSE | re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""(?<!\w)(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s/>]+))""")


class Word(NamedTuple):
    text: str
    quoted: bool
    offset: int

    @property
    def is_flag(self) -> bool:
        return not self.quoted and bool(re.fullmatch(r"\+\w*\+|0[xX][0-9a-fA-F]{1,16}", self.text))


@dataclass
class Element:
    tag: str
    offset: int
    attributes: dict[str, str] = field(default_factory=dict)
    children: "list[Element | Word]" = field(default_factory=list)


def parse(place: Locator) -> Element:
    open_, active = [Element("", 0)], budget.current()
    for found in _TOKENS.finditer(place.source.text):
        active.checkpoint()
        text, at = found[0], found.start()
        if found.lastgroup == "open":
            attributes = {a[0]: _unescaped("".join(a[1:])) for a in _ATTRIBUTE.findall(text)}
            element = Element(re.findall(r"\w+", text)[0], at, attributes)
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
            open_[-1].children.append(Word(_unescaped(text[1:-1] if quoted else text), quoted, at))
    if len(open_) > 1:
        at = open_[-1].offset
        raise InputError(
            f"<{open_[-1].tag}> is never closed", place.at_offset(at), "the file is cut short"
        )
    match open_[0].children:
        case [Element(tag="Generator") as generator]:
            return generator
    raise InputError("expected one <Generator> and nothing else", place.at(1, 1))


def _unescaped(text: str) -> str:
    return re.sub(r"&(lt|gt|amp|quot|apos);", lambda found: html.unescape(found[0]), text)
