"""The hidden file in which cases wait, so that an interrupted run can go on where it stopped.

Its first line is the signature of the job, and each later line is one case in JSON.
"""

import json
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from qnverify.running.errors import ModelWarning


def resume(journal: Path, signature: str) -> int:
    """Make the journal ready for more lines, and return how many cases it has already.

    That of another job is emptied, and a torn last line is cut off.
    """
    first_line = signature.encode()
    with journal.open("a+b") as file:
        file.seek(0)
        if file.readline() not in (first_line + b"\n", first_line + b"\r\n"):
            file.truncate(0)
            file.write(first_line + b"\n")
            return 0
        whole_lines = 0
        end = file.tell()
        while _is_whole(file.readline()):
            whole_lines += 1
            end = file.tell()
        file.truncate(end)
    return whole_lines


def _is_whole(line: bytes) -> bool:
    """Whether a line was written to its end. A crash can also leave zeros in place of data."""
    return line.endswith((b"}\n", b"}\r\n")) and b"\0" not in line


def kept_cases(journal: Path) -> Iterator[str]:
    """The JSON of each case in the journal, with a warning for each model that was left out."""
    with journal.open(encoding="ascii") as lines:
        for line in islice(lines, 1, None):
            if line.startswith('{"left_out"'):
                reason = json.loads(line)["left_out"]
                warnings.warn(f"left out {reason}", ModelWarning, stacklevel=2)
            else:
                yield line.rstrip("\n")
