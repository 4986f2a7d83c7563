"""Text as HTML. Whatever a model contains stays text."""

import html
import re

from kripke2ffa.report.text import printable
from kripke2ffa.report.values import value


def escaped(item: object) -> str:
    return html.escape(printable(value(item)))


def paragraph(note: str, kind: str = "") -> str:
    """What stands in backquotes is set as code. An empty note gives nothing."""
    marked = re.sub("`([^`]*)`", r"<code>\1</code>", escaped(note))
    return f'<p class="{kind}">{marked}</p>' if note else ""
