"""Calls in JavaScript, run by Node.js."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qnverify.solvers.calls import Call
from qnverify.solvers.languages.base import INDEX, Filled, Source, Values
from qnverify.solvers.languages.bridge import SCRIPTS, BridgedLanguage, BridgedSource, comment_above
from qnverify.solvers.routines import Parameter, Passing, Routine

_DEFAULTS = {
    "null": "None",
    "undefined": "None",
    "Infinity": "inf",
    "true": "True",
    "false": "False",
}
_COMMENT = re.compile(r"//.*|/\*[\s\S]*?\*/")
_RETURNED = re.compile(r"\breturn\s+(?:\[([\w$\s,]+)\]|([\w$]+))\s*;?\s*\}\s*$")


class Node(BridgedLanguage):
    name = "node"
    suffixes = (".js", ".mjs", ".cjs")
    absolute_rates = "rates.map((row, k) => row.map(rate => rate * service_rates[k]))"
    programs = ("node", "nodejs")
    install = "install Node.js; on Debian or Ubuntu: apt-get install nodejs"
    tokens = re.compile(
        r"""//.*|/\*[\s\S]*?\*/|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`|\.\.\.|[\w$]+|[\s\S]"""
    )
    declarations = ("const", "let", "var")

    def load(self, call: Call) -> Source:
        return _NodeSource(self, call)

    def command(self, program: str) -> list[str]:
        return [program, str(SCRIPTS / "bridge.cjs")]

    def lead(self, name: str, before: str, after: str, brackets: Sequence[str]) -> str | None:
        if before == "." or after.startswith("("):
            return None
        if list(brackets[-1:]) != ["{"] or before not in ("{", ","):
            return ""
        if after.startswith(":"):
            return None
        # `{load}` is short for `{load: load}`.
        return f"{name}: " if after.startswith((",", "}")) else ""

    def literal(self, value: Any) -> str:
        return json.dumps(value)

    def program(self, code: str, values: Values) -> str:
        assignments = "".join(
            f"let {name} = {json.dumps(value)}; " for name, value in values.items()
        )
        # At the start of a statement, a brace would open a block and not an object.
        is_object = code.startswith("{") and code.endswith("}") and ";" not in code
        return f"{assignments}{{ {f'({code})' if is_object else code}\n}}"

    def transposed(self, name: str) -> str:
        return f"{name}[0].map((_, chain) => {name}.map(row => row[chain]))"

    def invocation(self, routine: Routine, filled: Filled) -> str:
        codes = [code for parameter, code in filled if parameter.passing != "field"]
        fields = [
            f"{each.name}: {code}" for each, code in filled if each.passing == "field" and code
        ]
        if fields:
            codes.append("{" + ", ".join(fields) + "}")
        while codes and codes[-1] is None:
            codes.pop()
        arguments = ", ".join(code or "undefined" for code in codes)
        return f"{'new ' if routine.is_class else ''}{routine.name}({arguments})"

    def for_each_queue(self, expression: str) -> str:
        return f"for (let {INDEX} = 0; {INDEX} < station_count; {INDEX}++) {expression}"

    def built(self, construction: str, steps: Sequence[str], last: str) -> str:
        code = super().built(construction, steps, last)
        return f"const {code}" if steps else code


class _NodeSource(BridgedSource):
    def loading(self) -> str:
        source = self.call.path if self.is_file else self.call.source
        return f"qnverify_load({json.dumps(source)}, {json.dumps(self.call.folder)})"

    def routines(self, name: str | None) -> list[Routine]:
        found = [self._routine(entry) for entry in self.evaluate("qnverify_routines()")]
        owner = (name or "").partition(".")[0]
        return [
            routine for routine in found if name in (None, routine.name) or owner == routine.name
        ]

    def _routine(self, entry: Mapping[str, Any]) -> Routine:
        text = self.text()
        code = _COMMENT.sub("", entry["text"])
        if code.startswith("class"):
            code = code.partition("constructor")[2] or "()"
        returned = _RETURNED.search(code)
        start = text.find(entry["text"])
        return Routine(
            name=entry["name"],
            source=self.call.source,
            parameters=_parameters(code),
            doc=comment_above(text, start, "/*") if start >= 0 else "",
            results=tuple(re.findall(r"[\w$]+", returned[1] or returned[2])) if returned else (),
            is_class=entry["is_class"],
            methods=tuple(map(self._routine, entry["methods"])),
            binding="static" if entry["is_static"] else "instance",
        )


def _parameters(code: str) -> tuple[Parameter, ...]:
    """Those in the text of a function. A last one of the form `{a, b}` gives its fields."""
    if bare := re.match(r"\s*(?:async\s+)?([\w$]+)\s*=>", code):
        return (Parameter(bare[1]),)
    entries = _entries(code.partition("(")[2])
    passings: list[Passing] = ["place"] * len(entries)
    if entries and entries[-1].startswith("{"):
        fields = _entries(entries.pop()[1:])
        entries += fields
        passings[-1:] = ["field"] * len(fields)
    found = []
    for entry, passing in zip(entries, passings, strict=True):
        name, _, default = (part.strip() for part in entry.partition("="))
        if not name.startswith("..."):
            key = name.partition(":")[0].strip()
            found.append(Parameter(key, _DEFAULTS.get(default, default) or None, passing))
    return tuple(found)


def _entries(text: str) -> list[str]:
    """The parts between commas, up to the bracket that closes the list."""
    entries = [""]
    depth = 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if depth < 0:
            break
        if character == "," and not depth:
            entries.append("")
        else:
            entries[-1] += character
    return [entry.strip() for entry in entries if entry.strip()]
