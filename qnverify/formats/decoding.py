"""The text in a file's bytes, in whichever encoding it was saved."""

import codecs
import re
import warnings

from qnverify.running.errors import InputError, ModelWarning, quoted

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gb18030"]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that had to be guessed.

    The encoding is the given one; else one that the bytes show; else UTF-8; else a legacy code
    page.
    """
    encoding = encoding or _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), None
    except LookupError:
        raise InputError(f"unknown text encoding {quoted(encoding)}") from None
    except UnicodeError as error:
        if encoding is not None:
            reason = getattr(error, "reason", error)
            raise InputError(f"not valid {encoding} text ({reason})") from None
    return _decode_by_guess(data)


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, the zeros of UTF-16 or an XML declaration shows."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start.count(0) > len(start) // 4:
        # In UTF-16 the high byte of an ASCII character is zero.
        is_high_byte_first = start[::2].count(0) > start[1::2].count(0)
        return "utf-16-be" if is_high_byte_first else "utf-16-le"
    declared = _XML_ENCODING.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _decode_by_guess(data: bytes) -> tuple[str, str]:
    """The text in the likeliest code page that can decode it, and that page's name."""
    for name in _plausible_code_pages(data):
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        warnings.warn(
            f"the file is not UTF-8 and was read as {name}; if names look wrong, give --encoding",
            ModelWarning,
            stacklevel=2,
        )
        return text, name
    raise InputError("not text in any usual encoding; save it as UTF-8, or give --encoding")


def _plausible_code_pages(data: bytes) -> list[str]:
    """The code pages in which the bytes look most like language, the most common page first."""
    if b"\0" in data:
        return []
    if not re.search(rb"[\x80-\xff]{3}|[\x80-\x9f]", data):
        # Scattered accents cannot tell the Latin code pages apart.
        return ["cp1252"]
    from charset_normalizer import from_bytes

    chaos = {}
    for match in from_bytes(data[:200_000], cp_isolation=_CODE_PAGES, threshold=0.5):
        for name in match.could_be_from_charset:
            chaos[name] = match.chaos
    most_chaos = min(chaos.values(), default=0.0) + 0.05
    plausible = [name for name in _CODE_PAGES if name in chaos and chaos[name] <= most_chaos]
    return plausible or ["cp1252"]
