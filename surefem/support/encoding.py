"""Printing to a stream that has no β, such as a pipe or a file on Windows."""

import codecs
import io
import sys
import unicodedata
from contextlib import suppress

_HANDLER = "surefem-spell"
_SIGNS = {"≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-", "→": "->", "±": "+/-", "×": "x"}
_SIGNS |= {"∞": "inf", "√": "sqrt", "°": "deg", "·": "*", "…": "...", "²": "^2", "³": "^3"}


def spelled_for(stream: object, text: str) -> str:
    """The text, with words for the characters that the stream's encoding lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding, "replace")


def spell_out_when_printing() -> None:
    """Makes the standard streams write "beta" where they would raise an error or an escape."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        is_unicode = codecs.lookup(stream.encoding).name.startswith("utf")
        is_default = stream.errors in ("strict", "surrogateescape", "backslashreplace")
        if is_default and not is_unicode:
            with suppress(OSError, ValueError):  # it is closed
                stream.reconfigure(errors=_HANDLER)


def _spell(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    plain = unicodedata.normalize("NFKD", character)[0]
    if plain.isascii():
        return plain
    name = unicodedata.name(plain, "")
    if not name.startswith("GREEK"):
        return character.encode("ascii", "backslashreplace").decode()
    word = name.split()[-1].replace("LAMDA", "LAMBDA")
    return word.title() if plain.isupper() else word.lower()


def _on_error(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name
        return bytes([ord(character) - 0xDC00]), error.start + 1
    return _spell(character), error.start + 1


codecs.register_error(_HANDLER, _on_error)
