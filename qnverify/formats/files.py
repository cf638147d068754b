"""Bytes in and out: the one place that decodes what people save, and the one that writes files."""

import codecs
import os
import re
import shutil
import sys
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeAlias

from qnverify.formats.recognition import refuse_foreign
from qnverify.running.errors import InputError, ModelWarning, quoted
from qnverify.running.limits import size_text

PathLike: TypeAlias = str | os.PathLike[str]

MAX_MODEL_BYTES = 16 * 2**20
MAX_RESULT_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gb18030"]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


def label(source: PathLike) -> str:
    return "standard input" if source == "-" else os.fspath(source)


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put `place` in front of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Text(str):
    """A file's text. For a workbook that is its first sheet."""

    sheets: dict[str, str] | None = None
    guessed: str | None = None
    """The encoding, if it had to be guessed."""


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
    if data.startswith(b"PK\x03\x04"):
        from qnverify.formats.tables.workbooks import workbook_sheets

        sheets = workbook_sheets(data)
        text = Text(next(iter(sheets.values())))
        text.sheets = sheets
        return text
    refuse_foreign(os.fspath(source), data[:8000].replace(b"\0", b""))
    decoded, guessed = _decoded(data, encoding)
    text = Text(decoded.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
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
    """Any input error within names the file, and the encoding if that was guessed."""
    with naming(name or label(source)):
        text = read_text(source, most_bytes, encoding)
        try:
            yield text
        except InputError as error:
            doubt = f" (the file was read as {text.guessed}, by a guess; try --encoding)" * bool(
                text.guessed
            )
            raise InputError(f"{error}{doubt}") from None


def print_document(text: str) -> None:
    """As UTF-8, whatever the console's encoding."""
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        sys.stdout.write(text)


def _too_large(most_bytes: int) -> InputError:
    return InputError(f"the file is larger than the limit of {size_text(most_bytes)}")


def _decoded(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """By the given or marked encoding; else UTF-8; else a legacy code page, which is named too."""
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    declared = _XML_ENCODING.match(data)
    if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    try:
        return data.decode(encoding or "utf-8"), None
    except LookupError:
        raise InputError(f"unknown text encoding {quoted(encoding)}") from None
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(
                f"not valid {encoding} text ({getattr(error, 'reason', error)})"
            ) from None
    return _from_code_page(data)


def _plausible_code_pages(data: bytes) -> list[str]:
    """Scattered accents cannot tell the Latin code pages apart, so there the most common one is taken."""
    if not re.search(rb"[\x80-\xff]{3}|[\x80-\x9f]", data):
        return ["cp1252"]
    from charset_normalizer import from_bytes

    matches = from_bytes(data[:200_000], cp_isolation=_CODE_PAGES, threshold=0.5)
    chaos = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    return [
        name for name in _CODE_PAGES if name in chaos and chaos[name] <= min(chaos.values()) + 0.05
    ] or ["cp1252"]


def _from_code_page(data: bytes) -> tuple[str, str]:
    for name in () if b"\0" in data else _plausible_code_pages(data):
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        message = (
            f"the file is not UTF-8 and was read as {name}; if names look wrong, give --encoding"
        )
        warnings.warn(message, ModelWarning, stacklevel=2)
        return text, name
    raise InputError("not text in any usual encoding; save it as UTF-8, or give --encoding")


def require_writable(*paths: PathLike | None) -> None:
    """Fail before long work, and not after it."""
    for path in paths:
        if path is not None:
            _require_writable(path)


def _require_writable(path: PathLike) -> None:
    folder = Path(path).resolve().parent
    if Path(path).is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        cause = (
            "it is a folder" if Path(path).is_dir() else "its folder does not exist or is read-only"
        )
        raise InputError(f"{label(path)}: cannot write it: {cause}")


@contextmanager
def writing(path: PathLike, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A file that takes the place of `path` only once it is whole."""
    is_device = os.path.exists(path) and not os.path.isfile(path)
    target = Path(path).resolve()
    temporary = Path(path) if is_device else target.with_name(f".qnverify-{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "w", encoding=encoding, newline="") as file:
            yield file
            if not is_device:
                file.flush()
                os.fsync(file.fileno())
        if not is_device:
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"{label(path)}: cannot write it: {error.strerror}") from None
    finally:
        if not is_device and temporary.exists():
            temporary.unlink()


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    with writing(path, encoding) as file:
        file.write(text)
