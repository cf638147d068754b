"""Calls in GNU Octave."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy

from qnverify.solvers.calls import Call
from qnverify.solvers.languages.base import Filled, Source, Values
from qnverify.solvers.languages.bridge import SCRIPTS, BridgedLanguage, BridgedSource, comment_above
from qnverify.solvers.routines import Parameter, Routine

_TARGETS = re.compile(r"\s*(?:\[([\w\s,~]*)\]|(\w+))\s*=(?!=)")
_HEADER = re.compile(
    r"^[ \t]*function\s+(?:(?:\[(?P<results>[^\]]*)\]|(?P<result>\w+))\s*=\s*)?(?P<name>\w+)"
    r"[ \t]*(?:\((?P<parameters>[^)]*)\))?.*\n(?P<help>(?:[ \t]*[%#].*\n)*)",
    re.MULTILINE,
)
_FUNCTION_FILE = re.compile(r"(?:\s|[%#]\{[\s\S]*?[%#]\}|[%#].*\n)*+function\b")
_COUNTS_ARGUMENTS = re.compile(r"\bnargin\b|\bexist\s*\(")


class Octave(BridgedLanguage):
    name = "octave"
    suffixes = (".m",)
    absolute_rates = "rates .* service_rates'"
    programs = ("octave-cli", "octave")
    install = "install GNU Octave; on Debian or Ubuntu: apt-get install octave"
    # After a name or a bracket, an apostrophe transposes.
    tokens = re.compile(r"""[%#].*|"(?:[^"\\]|\\.)*"|(?<![\w)\]}.'])'[^']*'|\w+|[\s\S]""")

    def load(self, call: Call) -> Source:
        return _OctaveSource(self, call)

    def command(self, program: str) -> list[str]:
        return [program, "--quiet", "--no-init-file", "--no-history", "--path", str(SCRIPTS)]

    def line(self, program: str) -> str:
        return f"qnverify_bridge({_string(program)});"

    def lead(self, name: str, before: str, after: str, brackets: Sequence[str]) -> str | None:
        is_result = brackets == ["["] and re.match(r"[\w\s,~]*\]\s*=(?!=)", after)
        return None if before == "." or is_result else ""

    def literal(self, value: Any) -> str:
        """A list is a row. Octave reads a decimal as the nearest binary64."""
        if not isinstance(value, list):
            return "Inf" if value == math.inf else repr(value)
        if value and isinstance(value[0], str):
            return "{" + ", ".join(map(_string, value)) + "}"
        array = numpy.array(value, object)
        if array.ndim > 2:
            by_columns = self.literal(array.ravel("F").tolist())
            return f"reshape({by_columns}, {self.literal(list(array.shape))})"
        rows = [" ".join(map(self.literal, row)) for row in numpy.atleast_2d(array)]
        return f"[{'; '.join(rows)}]"

    def program(self, code: str, values: Values) -> str:
        """The value of `[X, Q] = ...` is a struct with those fields."""
        assignments = "".join(f"{name} = {self.literal(value)}; " for name, value in values.items())
        earlier, last = self._last_statement(code)
        targets = _TARGETS.match(last)
        if targets is None:
            return f"{assignments}{earlier}qnverify_value = {last};"
        names = re.findall(r"\w+", targets[1] or targets[2])
        fields = ", ".join(f"{_string(name)}, {{{name}}}" for name in names)
        value = f"struct({fields})" if len(names) > 1 else "".join(names)
        return f"{assignments}{earlier}{last}; qnverify_value = {value};"

    def _last_statement(self, code: str) -> tuple[str, str]:
        """The code before its last statement, and that statement."""
        tokens = [token[0] for token in self.tokens.finditer(code) if token[0][0] not in "%#"]
        while tokens and tokens[-1] in ";, \t\n":
            tokens.pop()
        depth = 0
        start = 0
        for at, token in enumerate(tokens):
            depth += (token in "([{") - (token in ")]}")
            if token in ";,\n" and not depth:
                start = at + 1
        return "".join(tokens[:start]), "".join(tokens[start:])

    def transposed(self, name: str) -> str:
        return f"{name}'"

    def invocation(self, routine: Routine, filled: Filled) -> str:
        codes = [code for _, code in filled]
        while codes and codes[-1] is None:
            codes.pop()
        call = f"{routine.name}({', '.join(code or '[]' for code in codes)})"
        return f"[{', '.join(routine.results)}] = {call}" if len(routine.results) > 1 else call


def _string(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + escaped.replace("\n", "\\n").replace("\r", "\\r") + '"'


class _OctaveSource(BridgedSource):
    def loading(self) -> str:
        path = Path(self.call.path)
        if self.is_file:
            code = f"addpath({_string(str(path.parent))}); {self._defining(path)}"
        elif path.is_dir():
            code = f"addpath({_string(str(path))})"
        else:
            code = f'pkg("load", {_string(self.call.source)})'
        quiet = 'warning("off", "Octave:deprecated-syntax"); crash_dumps_octave_core(false)'
        return f"{quiet}; {code}; qnverify_value = 0;"

    def _defining(self, path: Path) -> str:
        """Code that runs a script, or that defines all the functions of a function file."""
        if not _FUNCTION_FILE.match(self.text()):
            return f"source({_string(str(path))})"
        # The path has only its first function. As a script it defines the rest, if all have ends.
        copy = f'[tempname() "-" {_string(path.name)}]'
        return (
            f'qnverify_copy = {copy}; qnverify_file = fopen(qnverify_copy, "w"); '
            f"fputs(qnverify_file, {_string('1; ' + self.text())}); fclose(qnverify_file); "
            "try, source(qnverify_copy); end; unlink(qnverify_copy)"
        )

    def place(self, where: str) -> str:
        filename, _, line = where.rpartition(":")
        is_copy = filename.endswith(f"-{Path(self.call.path).name}")
        return super().place(f"{self.call.path}:{line}" if is_copy else where)

    def routines(self, name: str | None) -> list[Routine]:
        if self.is_file:
            found = list(self._functions(self.text()))
        else:
            folder = Path(self.call.path)
            if not folder.is_dir():
                package = f'pkg("list", {_string(self.call.source)}){{1}}.dir'
                folder = Path(self.evaluate(f"qnverify_value = {package};"))
            texts = [path.read_text("utf-8-sig", "replace") for path in sorted(folder.glob("*.m"))]
            found = [first for text in texts for first in list(self._functions(text))[:1]]
        return [routine for routine in found if name in (None, routine.name)]

    def _functions(self, text: str) -> Iterator[Routine]:
        text = re.sub(r"\.\.\..*\n", " ", text) + "\n"
        headers = list(_HEADER.finditer(text))
        ends = [*(header.start() for header in headers[1:]), len(text)]
        for header, end in zip(headers, ends, strict=False):
            counts = _COUNTS_ARGUMENTS.search(text, header.end(), end)
            entries = [entry.partition("=") for entry in (header["parameters"] or "").split(",")]
            parameters = [
                # Where the body counts its arguments, any but the first may be optional.
                Parameter(name.strip(), default.strip() or ("None" if counts and place else None))
                for place, (name, _, default) in enumerate(entries)
                if name.strip() not in ("", "varargin")
            ]
            above = comment_above(text[: header.start()].rstrip() + "\n", len(text), "%#")
            yield Routine(
                name=header["name"],
                source=self.call.source,
                parameters=tuple(parameters),
                doc=comment_above(header["help"], len(text), "%#") or above,
                results=tuple(re.findall(r"\w+", header["results"] or header["result"] or "")),
                has_declared_results=True,
            )
