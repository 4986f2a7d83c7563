"""XML as a tree of elements that know their places. It is data: no entity is ever expanded."""

from collections.abc import Collection
from dataclasses import dataclass, field
from xml.parsers import expat

from kripke2ffa.base import budget, caps
from kripke2ffa.base.errors import ENCODING_HINT, InputError, Position, Source


@dataclass(slots=True)
class Element:
    """`tag` has no namespace."""

    tag: str
    attributes: dict[str, str]
    position: Position
    children: list["Element"] = field(default_factory=list)

    def __getitem__(self, key: str) -> str:
        if key not in self.attributes:
            raise InputError(f"<{self.tag}> needs the attribute `{key}`", self.position)
        caps.LABEL_SIZE.check(len(self.attributes[key]), self.position)
        return self.attributes[key]

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self[key] if default is None else self.attributes.get(key, default).strip()
        if value not in choices:
            hint = f"expected {' or '.join(choices)}"
            raise InputError(f"`{key}` cannot be `{value:.40}`", self.position, hint)
        return value

    def flag(self, key: str, default: str = "false") -> bool:
        return self.choice(key, ("true", "false", "1", "0"), default) in ("true", "1")

    def only(self, *tags: str) -> list["Element"]:
        """The children. An unknown one may change the meaning, so it is refused."""
        for child in self.children:
            if child.tag not in tags:
                raise child.unexpected()
        return self.children

    def inside(self, tag: str) -> list["Element"]:
        """The entries of the child list `tag`, which may be absent."""
        return [entry for child in self.children if child.tag == tag for entry in child.children]

    def entries(self, tag: str, *kinds: str) -> list["Element"]:
        """`inside`, where the entries can only be of these kinds."""
        return [e for child in self.children if child.tag == tag for e in child.only(*kinds)]

    def single(self, tag: str) -> "Element":
        """What the child `tag` wraps."""
        if len(entries := self.inside(tag)) != 1:
            raise InputError(f"<{self.tag}> needs one <{tag}> with one entry", self.position)
        return entries[0]

    def unexpected(self) -> InputError:
        return InputError(f"<{self.tag}> is not supported here", self.position)


def parse(source: Source) -> Element:
    """The root. Layout, comments and attribute maps do not affect behaviour, and are left out."""
    try:
        data, parser = source.text.encode(), expat.ParserCreate("utf-8")
    except UnicodeEncodeError:  # a legacy code page, which the XML declaration names
        data, parser = source.text.encode(errors="surrogateescape"), expat.ParserCreate()
    text = data.lstrip()
    skipped = data.count(b"\n", 0, len(data) - len(text))
    open_, active = [Element("", {}, source.at(1))], budget.current()

    def here() -> Position:
        return source.at(parser.CurrentLineNumber + skipped, parser.CurrentColumnNumber + 1)

    def start(name: str, attributes: dict[str, str]) -> None:
        active.checkpoint()
        element = Element(name.rpartition(":")[2], attributes, here())
        caps.NESTING.check(len(open_), element.position)
        if not element.tag.endswith(("Geometry", "Comment", "AttributeMap")):
            open_[-1].children.append(element)
        open_.append(element)

    def doctype(*_: object) -> None:
        raise InputError("a document type is not allowed, since it could define entities", here())

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_.pop()
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        at, hint = here(), ""
        if any("\udc80" <= letter <= "\udcff" for letter in at.text):
            hint = ENCODING_HINT
        elif at.line >= len(source.text.rstrip().split("\n")):
            hint = "is the file cut short?"
        raise InputError(f"bad XML: {expat.ErrorString(error.code)}", at, hint) from None
    except (LookupError, ValueError):
        raise InputError("this XML encoding is not supported", here(), ENCODING_HINT) from None
    return open_[0].children[0] if open_[0].children else open_[0]
