"""The grammar of `.gcl`, and its quoted text."""

import re

from lark import Token

from kripke2ffa.base.errors import ENCODING_HINT, InputError, Locator
from kripke2ffa.language import hints
from kripke2ffa.language.parsing import Grammar

GRAMMAR = Grammar(
    __package__,
    "gcl.lark",
    ["file", "condition", "instance_only", "binders_only", "label_only"],
    hints.for_syntax,
)


def unquoted(token: Token, place: Locator) -> str:
    """The text of a string. Only `\\"`, `\\\\` and `\\u{hex}` are escapes."""

    def unescaped(found: re.Match[str]) -> str:
        return found[1] or chr(min(int(found[2], 16), 0x10FFFF))

    text = re.sub(r'\\(["\\])|\\u\{([0-9a-fA-F]{1,6})\}', unescaped, token[1:-1])
    if re.search("[\ud800-\udfff]", text):
        raise InputError("this text is not UTF-8", place(token), ENCODING_HINT)
    return text


def quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\u{{{ord(c):x}}}" for c in escaped) + '"'
