"""The one place that reads files, and the one that writes them."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeAlias

from qnverify.formats.decoding import decode
from qnverify.formats.recognition import refuse_foreign
from qnverify.running.errors import InputError
from qnverify.running.limits import size_text

PathLike: TypeAlias = str | os.PathLike[str]

MAX_MODEL_BYTES = 16 * 2**20
MAX_RESULT_BYTES = 256 * 2**20

_ZIP_SIGNATURE = b"PK\x03\x04"
"""The start of an .xlsx workbook."""


def label(source: PathLike) -> str:
    """The name of a file in messages."""
    return "standard input" if source == "-" else os.fspath(source)


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put `place` in front of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Text(str):
    """A file's text. A workbook has only a few words in its place."""

    workbook: bytes | None = None
    """The whole file, if it is a workbook."""
    guessed: str | None = None
    """The encoding, if it had to be guessed."""


def _too_large(most_bytes: int) -> InputError:
    return InputError(f"the file is larger than the limit of {size_text(most_bytes)}")


def _read_bytes(source: PathLike, most_bytes: int) -> bytes:
    try:
        if source == "-":
            data = sys.stdin.buffer.read(most_bytes + 1)
        else:
            with open(source, "rb") as file:
                if os.fstat(file.fileno()).st_size > most_bytes:
                    raise _too_large(most_bytes)
                data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(data) > most_bytes:
        raise _too_large(most_bytes)
    return data


def read_text(source: PathLike, most_bytes: int, encoding: str | None = None) -> Text:
    """The text of a file, or of standard input for `-`, with newlines as \\n."""
    data = _read_bytes(source, most_bytes)
    if data.startswith(_ZIP_SIGNATURE):
        text = Text("a workbook")
        text.workbook = data
        return text
    # Without its zeros, the ASCII in UTF-16 or UTF-32 can be recognised too.
    refuse_foreign(os.fspath(source), data[:8000].replace(b"\0", b""))
    decoded, guessed = decode(data, encoding)
    decoded = decoded.lstrip("\ufeff").rstrip("\x1a")  # A byte-order mark, and DOS's end of file.
    text = Text(decoded.replace("\r\n", "\n").replace("\r", "\n"))
    if "\0" in text:
        raise InputError("not a text file; save it as plain text")
    if not text.strip():
        raise InputError("the file is empty")
    text.guessed = guessed
    return text


@contextmanager
def opened(
    source: PathLike, most_bytes: int, encoding: str | None, name: str | None = None
) -> Iterator[Text]:
    """A file's text. Any input error within names the file, and an encoding that was guessed."""
    with naming(name or label(source)):
        text = read_text(source, most_bytes, encoding)
        try:
            yield text
        except InputError as error:
            message = str(error)
            if text.guessed:
                message += f" (the file was read as {text.guessed}, by a guess; try --encoding)"
            raise InputError(message) from None


def print_document(text: str) -> None:
    """Write to standard output in UTF-8, whatever the console's encoding."""
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        sys.stdout.write(text)


def require_writable(*paths: PathLike | None) -> None:
    """Refuse a path that cannot be written, so that this shows before long work and not after."""
    for path in paths:
        if path is None:
            continue
        folder = Path(path).resolve().parent
        if Path(path).is_dir():
            raise _cannot_write(path, "it is a folder")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise _cannot_write(path, "its folder does not exist or is read-only")


def _cannot_write(path: PathLike, cause: str | None) -> InputError:
    return InputError(f"{label(path)}: cannot write it: {cause}")


@contextmanager
def writing(path: PathLike, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A file that takes the place of `path` only once it is whole.

    A device or a pipe cannot be replaced, so it is written directly.
    """
    is_device = os.path.exists(path) and not os.path.isfile(path)
    target = Path(path).resolve()
    temporary = target.parent / f".qnverify-{uuid.uuid4().hex}.tmp"
    try:
        if is_device:
            with open(Path(path), "w", encoding=encoding, newline="") as file:
                yield file
            return
        with open(temporary, "w", encoding=encoding, newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise _cannot_write(path, error.strerror) from None
    finally:
        if not is_device and temporary.exists():
            temporary.unlink()


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    """Write a file whole or not at all."""
    with writing(path, encoding) as file:
        file.write(text)
