"""Outcomes as JUnit XML, for continuous integration."""

import io
from collections.abc import Sequence
from xml.etree import ElementTree

from kripke2ffa.checking.results import Outcome
from kripke2ffa.report.terminal import Printer
from kripke2ffa.report.text import printable, status


def document(
    title: str, outcomes: Sequence[Outcome], error: str = "", check: str | None = None
) -> bytes:
    """An `unknown` verdict is an error, and so is whatever ended the run early, in a `check`."""
    marks, title = [status(outcome) for outcome in outcomes], printable(title)
    counts = {
        "tests": str(len(marks) + bool(error)),
        "failures": str(marks.count("FAIL")),
        "errors": str(marks.count("unknown") + bool(error)),
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=title)
    for outcome, mark in zip(outcomes, marks, strict=True):
        names = {"name": printable(outcome.name), "classname": title}
        case = ElementTree.SubElement(suite, "testcase", names, time=f"{outcome.seconds:.3f}")
        if mark != "pass":
            Printer(text := io.StringIO()).outcome(outcome)
            message = printable(outcome.result.message or f"the claim {outcome.result.verdict}")
            kind = "failure" if mark == "FAIL" else "error"
            ElementTree.SubElement(case, kind, message=message).text = text.getvalue()
    if error:
        name = printable(check or "run")
        case = ElementTree.SubElement(suite, "testcase", name=name, classname=title)
        ElementTree.SubElement(case, "error", message=printable(error))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
