"""XML, parsed safely, and the elements that a file must have."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

import defusedxml
import defusedxml.ElementTree

from qnverify.formats.documents import MAX_NESTING
from qnverify.model.fields import read_count
from qnverify.model.reading import MAX_PARTS
from qnverify.running.errors import InputError, quoted


def parse_xml(text: str) -> Element:
    """With tags and attribute names in lower case and without namespaces."""
    # The text is already decoded, so a declared encoding no longer applies.
    events = defusedxml.ElementTree.iterparse(
        io.StringIO(re.sub(r"\A\s*<\?xml\s[^>]*>", "", text)), ("start", "end")
    )
    depth = 0
    try:
        for event, element in events:
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(
                    f"the file is nested more than {MAX_NESTING} deep, which is the limit"
                )
            if event == "end":
                element.tag = element.tag.rpartition("}")[2].lower()
                element.attrib = {
                    key.lower(): value.strip() for key, value in element.attrib.items()
                }
    except defusedxml.DefusedXmlException:
        raise InputError("XML entities are not allowed; remove the DOCTYPE") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    if element.tag != "model":
        raise InputError(
            f"not a JMVA model: the root element is {quoted(element.tag)}, not 'model'"
        )
    return element  # type: ignore[no-any-return]


def child(parent: Element, tag: str, place: str) -> Element:
    found = parent.findall(tag)
    if len(found) != 1:
        raise InputError(f"{place}: needs one <{tag}> element, and has {len(found)}")
    return found[0]


def counted(parent: Element, tag: str) -> list[Element]:
    children = list(child(parent, tag, "<parameters>"))
    stated = read_count(
        parent.findall(tag)[0].get("number", len(children)), f"<{tag}> number", 0, MAX_PARTS
    )
    if stated != len(children):
        raise InputError(f"<{tag}>: says number={stated} and holds {len(children)}")
    return children


def attribute(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise InputError(
            f"<{element.tag[:40]}> {quoted(element.get('name', ''))}: the attribute {quoted(name)} is missing"
        )
    return element.attrib[name]
