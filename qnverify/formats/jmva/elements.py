"""XML, parsed safely, and the elements that a file must have."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

import defusedxml
import defusedxml.ElementTree

from qnverify.formats.documents import MAX_NESTING, nested_too_deep
from qnverify.model.fields import read_count
from qnverify.model.reading import MAX_PARTS
from qnverify.running.errors import InputError, quoted

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")


def parse_xml(text: str, roots: tuple[str, ...] = ("model",)) -> Element:
    """The root, one of `roots`, with names in lower case and tags without namespaces."""
    # The text is already decoded, so a declared encoding no longer applies.
    stream = io.StringIO(_DECLARATION.sub("", text))
    events = defusedxml.ElementTree.iterparse(stream, ("start", "end"))
    depth = 0
    try:
        for event, element in events:
            if event == "start":
                depth += 1
                if depth > MAX_NESTING:
                    raise nested_too_deep()
            else:
                depth -= 1
                _tidy(element)
    except defusedxml.DefusedXmlException:
        raise InputError("XML entities are not allowed; remove the DOCTYPE") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    root: Element = element  # It is the last to end.
    if root.tag not in roots:
        what = "a JMVA model" if roots[0] == "model" else "JSIM's results"
        raise InputError(f"not {what}: the root element is {quoted(root.tag)}, not {roots[0]!r}")
    return root


def _tidy(element: Element) -> None:
    """Drop the tag's `{namespace}`, the case of names and the spaces around attributes' values."""
    element.tag = element.tag.rpartition("}")[2].lower()
    element.attrib = {key.lower(): value.strip() for key, value in element.attrib.items()}


def child(parent: Element, tag: str, place: str) -> Element:
    """The child with this tag, of which there must be exactly one."""
    found = parent.findall(tag)
    if len(found) != 1:
        raise InputError(f"{place}: needs one <{tag}> element, and has {len(found)}")
    return found[0]


def counted_children(parameters: Element, tag: str) -> list[Element]:
    """The elements in `<classes>` or `<stations>`, which must be as many as its `number` says."""
    parent = child(parameters, tag, "<parameters>")
    children = list(parent)
    stated = read_count(parent.get("number", len(children)), f"<{tag}> number", 0, MAX_PARTS)
    if stated != len(children):
        raise InputError(f"<{tag}>: says number={stated} and holds {len(children)}")
    return children


def attribute(element: Element, name: str) -> str:
    """The value of an attribute that the element must have."""
    if name not in element.attrib:
        place = f"<{element.tag[:40]}> {quoted(element.get('name', ''))}"
        raise InputError(f"{place}: the attribute {quoted(name)} is missing")
    return element.attrib[name]
