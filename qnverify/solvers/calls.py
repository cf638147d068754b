"""A call: a source, and code in its language that mentions some of our names."""

import keyword
import os
import re
from dataclasses import dataclass, field
from typing import Any

from qnverify.running.errors import InputError, quoted

_FILE_FIRST = re.compile(r"(.+?\.(?:py|m|r|[cm]?js)):(.*)", re.DOTALL | re.IGNORECASE)
_DRIVE = re.compile(r"[A-Za-z]:[\\/]")
_ROUTINE = re.compile(r"[^\W\d][\w$]*(?:\.[\w$]+)*")


@dataclass(frozen=True)
class Call:
    """`SOURCE:CODE`.

    Attributes
    ----------
    source
        A file or an installed package. It is empty for a `function` that was handed to us.
    code
        Statements, or only a routine's name, or nothing at all.
    folder
        Where the user stood, to which the source is relative.
    is_importable
        Whether the source has all that the code names, which is not so for a lambda.
    """

    language: str
    source: str
    code: str
    function: Any = field(default=None, compare=False)
    folder: str = field(default_factory=os.getcwd)
    is_importable: bool = True

    @classmethod
    def of(cls, language: str, text: str) -> "Call":
        """Read `SOURCE:CODE`, or a source alone."""
        drive = text[:2] if _DRIVE.match(text) else ""
        source, colon, code = text[len(drive) :].partition(":")
        source = drive + source
        # The name of a file may have a colon of its own.
        if (found := _FILE_FIRST.fullmatch(text)) and os.path.exists(found[1]):
            source, code = found.groups()
        if not source.strip() or (colon and not code.strip()):
            raise InputError(
                f"{language} {quoted(text)}: write SOURCE:CODE, such as FILE:FUNCTION or "
                "'FILE:FUNCTION(load, server_count)'"
            )
        return cls(language, source.strip(), code.strip())

    def __str__(self) -> str:
        return ":".join(filter(None, (self.source, self.code)))

    @property
    def routine(self) -> str | None:
        """The name of a function or a class, if the code is nothing more."""
        return self.code if _ROUTINE.fullmatch(self.code) else None

    @property
    def path(self) -> str:
        """The source as an absolute path, which need not exist."""
        return os.path.normpath(os.path.join(self.folder, self.source))


def name_of(function: Any) -> str:
    """The name by which a call knows a function that was handed to us."""
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() and not keyword.iskeyword(name) else "function"
