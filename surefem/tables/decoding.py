"""From bytes to text, for tables and study files alike."""

import codecs
import re
import warnings
from contextlib import suppress

from surefem.errors import Notice, SurefemError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# cp1252, with Latin-1 for the five bytes that it leaves undefined
_WESTERN = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, without byte-order marks or a closing Ctrl-Z. Line ends are kept.

    A byte-order mark decides, then ``encoding``. Else it is UTF-16 if every other byte is zero,
    UTF-8 if that is valid, and cp1252 or Latin-1 otherwise. That last guess leaves ASCII as it is
    and makes no other byte an ASCII digit, so a wrong guess can garble a name but not a number.
    """
    known = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = known or encoding or _wide(data)
    try:
        text = data.decode(known) if known else _guess(data)
    except (LookupError, TypeError):
        raise SurefemError(f"Unknown encoding {known!r}. Try 'utf-8' or 'cp1252'.") from None
    except ValueError as error:
        raise SurefemError(
            f"The file is not valid {known} at byte {getattr(error, 'start', 0):,}. "
            "Save it again as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
    if (body := text.rstrip("\r\n")).endswith("\x1a"):
        text = body.rstrip("\x1a")
    if "\0" in text:
        raise SurefemError(
            "The file holds zero bytes, so it is damaged or is not text. Save it again as UTF-8."
        )
    return text


def _wide(data: bytes) -> str | None:
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(data: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    if len(data) - len(text) > strays:  # UTF-8 with a few bytes pasted in
        return text.translate({0xDC00 + byte: _WESTERN[byte] for byte in range(128, 256)})
    if re.search(rb"[\xa1-\xff]{4}", data):
        warning = (
            "The file's encoding is neither UTF-8 nor Western, so its text may be garbled. "
            "Numbers are not affected. Save it as UTF-8."
        )
        warnings.warn(Notice("unknown_encoding", warning), stacklevel=3)
    return data.decode("latin-1").translate(_WESTERN)
