"""The apostrophe that keeps a spreadsheet from taking the text of a CSV cell as a formula."""

import re

# Text that already starts with apostrophes gets one more, so that reading can undo it.
_RISKY = re.compile(r"'*(?:[\t\r]|\s*[-=+@＝＋－＠])")


def escape(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text, 1) else text
