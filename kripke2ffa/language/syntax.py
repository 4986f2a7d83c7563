"""The grammar of `.gcl`, and the fixes for slips that other languages invite."""

import re

from lark import Token

from kripke2ffa.base.errors import ENCODING_HINT, InputError, Locator
from kripke2ffa.language.parsing import Grammar

FOREIGN = {
    "and": "&&",
    "&": "&&",
    "or": "||",
    "|": "||",
    "not": "!",
    "~": "!",
    "implies": "=>",
    "mod": "%",
    "div": "/",
    "#": "//",
    "True": "true",
    "False": "false",
}
_MEANT = {"=": (":=", ":"), ":=": ("=", "=="), "==": ("=", ":="), "->": ("=>",)}
_STARTS = {"[", "}", "var", "prop", "for", "def", "const", "type", "action", "component"}
_STARTS |= {"system", "check", "refute", "uncontrollable", ""}


def _hint(found: str, expected: set[str], before: str) -> str:
    previous = re.findall(r"\w+|\S", "." + before[-40:])[-1]
    if found in FOREIGN:
        return f"write `{FOREIGN[found]}` for `{found}`"
    if previous in ("not", "if"):
        return "write `!` for `not`" if previous == "not" else "write a choice as `c ? a : b`"
    if found == "=" and not expected & {":=", ":"}:
        return "write `==` for `=`"
    for meant in _MEANT.get(found, ()):
        if meant in expected:
            return f"write `{meant}` for `{found}`"
    if (previous, found) == ("[", "]"):
        return "a silent step is `[tau]`"
    return "is a `;` missing before it?" if ";" in expected and found in _STARTS else ""


GRAMMAR = Grammar(__package__, "gcl.lark", ["file", "condition", "instance_only"], _hint)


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
