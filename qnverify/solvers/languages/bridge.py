"""What Octave, R and JavaScript share: an interpreter that is sent a program on each line.

A small script in each language runs the program, and prints a marked line of JSON: the `value` and
any `warning`, or the `error` and `where` it was. Numbers go both ways as text that names one
binary64, with `NaN` and `Infinity`. A function in a value comes as a number by which to call it.
"""

import json
import os
import re
import shutil
import subprocess
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qnverify.model.vocabulary import OUR_NAMES
from qnverify.solvers.calls import Call
from qnverify.solvers.constants import constants_of_command
from qnverify.solvers.languages.base import Exchange, Language, Mention, Source, Values, substituted
from qnverify.solvers.paths import UsageError

SCRIPTS = Path(__file__).parent
_MARK = "qnverify:"
_NAMES = frozenset(OUR_NAMES) - {"request"}


class ForeignError(Exception):
    """An error in another language. `where` is its file and line, unless the call itself raised."""

    def __init__(self, message: str, where: str | None = None) -> None:
        super().__init__(message)
        self.where = where


@dataclass(frozen=True)
class RemoteFunction:
    """A method or a getter of a value, with the count of its `required` parameters."""

    source: "BridgedSource"
    handle: int
    required: int
    is_getter: bool

    def __call__(self, *arguments: Any) -> Any:
        texts = map(self.source.language.exact, arguments)
        return self.source.evaluate(self.source.language.remote_call(self.handle, list(texts)))


class BridgedLanguage(Language):
    """A language whose calls are read by their tokens.

    Attributes
    ----------
    programs
        The names of its interpreter.
    install
        How to get it.
    tokens
        Matches a comment, a string, a `name` or one other character.
    declarations
        The words that bring in a variable.
    """

    programs: tuple[str, ...]
    install: str
    tokens: re.Pattern[str]
    declarations: tuple[str, ...] = ()

    @abstractmethod
    def command(self, program: str) -> list[str]: ...

    @abstractmethod
    def literal(self, value: Any) -> str:
        """A number, a name or nested lists, as people write them."""

    @abstractmethod
    def program(self, code: str, values: Values) -> str:
        """Code that gives our names their exact values and then runs the call."""

    def exact(self, value: Any) -> str:
        """As `literal`, in a form that is sure to be read without rounding."""
        return self.literal(value)

    def line(self, program: str) -> str:
        """What the interpreter is sent."""
        return json.dumps(program, ensure_ascii=False)

    def remote_call(self, handle: int, arguments: Sequence[str]) -> str:
        return f"qnverify_call({', '.join([str(handle), *arguments])})"

    def mentions(self, code: str) -> list[Mention]:
        tokens = [token for token in self.tokens.finditer(code) if token[0].strip(" \t")]
        texts = ["", *(token[0] for token in tokens), "", ""]
        found = []
        own: set[str] = set()
        assigned: set[str] = set()
        brackets: list[str] = []
        for at, token in enumerate(tokens, 1):
            text = token[0]
            if text in "([{":
                brackets.append(text)
            elif text in ")]}":
                del brackets[-1:]
            elif text in ";\n" and not brackets:
                own |= assigned
            elif text in _NAMES and text not in own:
                before = texts[at - 1]
                after = code[token.end() :].lstrip()
                if before in self.declarations or re.match(r"=(?!=)|<-", after):
                    # Within brackets it is a keyword, which says nothing of the variable.
                    assigned |= set() if brackets else {text}
                elif (lead := self.lead(text, before, after, brackets)) is not None:
                    found.append(Mention(text, token.start(), token.end(), lead=lead))
        return found

    @abstractmethod
    def lead(self, name: str, before: str, after: str, brackets: Sequence[str]) -> str | None:
        """What must precede a literal in this name's place; `None` if it is no variable of ours."""

    def literal_call(self, code: str, values: Values, *, as_lists: bool) -> str:
        def text(mention: Mention) -> str:
            written = self.literal(values[mention.name])
            is_followed = code[mention.end :].startswith((".", "(", "["))
            is_number = not isinstance(values[mention.name], list)
            return mention.lead + (f"({written})" if is_followed and is_number else written)

        return substituted(code, self.mentions(code), text)


class BridgedSource(Source):
    """A source in a running interpreter. If that exits, the next call starts another."""

    def __init__(self, language: BridgedLanguage, call: Call) -> None:
        self.language = language
        self.call = call
        self.is_file = os.path.isfile(call.path)
        if call.source.lower().endswith(language.suffixes) and not self.is_file:
            raise UsageError(f"cannot load {call.source}: there is no such file")
        self._child: subprocess.Popen[str] | None = None
        self._start()

    @abstractmethod
    def loading(self) -> str:
        """The program that loads the source."""

    def _start(self) -> None:
        found = next(filter(None, map(shutil.which, self.language.programs)), None)
        if found is None:
            missing = self.language.programs[0]
            raise UsageError(f"cannot find the program {missing}; {self.language.install}")
        pipe = subprocess.PIPE
        command = self.language.command(found)
        self._child = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, encoding="utf-8", errors="replace"
        )
        # Remarks on a package's syntax say nothing about a model.
        with warnings.catch_warnings(action="ignore"):
            self.evaluate(self.loading())

    def evaluate(self, program: str) -> Any:
        """The value of a program. What it prints is printed here, and its warning is issued."""
        if self._child is None:
            self._start()
        child = self._child
        assert child is not None and child.stdin is not None and child.stdout is not None
        child.stdin.write(self.language.line(program) + "\n")
        child.stdin.flush()
        for line in child.stdout:
            if line.startswith(_MARK):
                return self._value(line.removeprefix(_MARK))
            if line.strip():
                print(line, end="")
        self._child = None
        raise ForeignError(f"{self.language.programs[0]} exited with status {child.wait()}")

    def _value(self, text: str) -> Any:
        reply = json.loads(text, parse_int=float, object_hook=self._decoded, strict=False)
        if reply.get("warning"):
            warnings.warn(reply["warning"], stacklevel=1)
        if "error" in reply:
            raise ForeignError(reply["error"], self.place(reply["where"]) or None)
        return reply.get("value")

    def place(self, where: str) -> str:
        """A file and a line, with the source named as the user named it."""
        return where.replace(self.call.path, self.call.source)

    def _decoded(self, table: dict[str, Any]) -> Any:
        if "$function" not in table:
            return table
        return RemoteFunction(
            self, int(table["$function"]), int(table["required"]), table["getter"]
        )

    def run(self, code: str, values: Values, exchange: Exchange, *, as_lists: bool) -> Any:
        return self.evaluate(self.language.program(code, values))

    def constants(self, code: str) -> list[float]:
        return constants_of_command([self.call.path])

    def text(self) -> str:
        """The file's text, or nothing for a package."""
        return Path(self.call.path).read_text("utf-8-sig", "replace") if self.is_file else ""


def comment_above(text: str, start: int, marks: str) -> str:
    """The lines of comment just above a place in a file, without the `marks` that begin them."""
    lines = []
    for line in reversed(text[:start].split("\n")[:-1]):
        if not line.strip().startswith(tuple(marks)):
            break
        lines.append(line.strip().lstrip(marks + "'").removesuffix("*/").strip())
    return "\n".join(reversed(lines)).strip()
