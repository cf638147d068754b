"""A document's suite as JUnit XML."""

from collections import Counter
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from qnverify.documents.document import Case, Suite
from qnverify.running.errors import safe


def as_junit(suite: Suite) -> str:
    outcomes = Counter(case.outcome for case in suite.cases)
    counts = {
        "tests": str(len(suite.cases)),
        "failures": str(outcomes["failure"]),
        "errors": str(outcomes["error"]),
    }
    root = Element("testsuites", counts)
    element = SubElement(
        root,
        "testsuite",
        counts,
        name=safe(suite.name),
        skipped=str(outcomes["skipped"]),
    )
    properties = SubElement(element, "properties")
    for name, value in suite.properties:
        SubElement(properties, "property", name=name, value=safe(value))
    for case in suite.cases:
        element.append(_case_element(case, suite.group))
    SubElement(element, "system-out").text = _joined(suite.remarks)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _case_element(case: Case, group: str) -> Element:
    element = Element("testcase", classname=group, name=safe(case.name))
    details = _joined(case.details)
    if case.outcome:
        kind = {"type": case.verdict} if case.verdict else {}
        SubElement(element, case.outcome, kind, message=safe(case.message)).text = details
    elif details:
        SubElement(element, "system-out").text = details
    return element


def _joined(lines: Iterable[str]) -> str:
    return "\n".join(map(safe, lines))
