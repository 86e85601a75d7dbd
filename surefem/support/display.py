"""How results show in a notebook."""

from html import escape
from typing import Any


class Shown:
    """A heading, the table of ``to_frame()`` and any ``warnings``. Users' text is escaped."""

    def to_frame(self) -> Any:
        raise NotImplementedError

    def _heading(self) -> str:
        return repr(self).partition("\n")[0]

    def _repr_html_(self) -> str:
        heading = f"<p><strong>{escape(text)}</strong></p>" if (text := self._heading()) else ""
        items = "".join(f"<li>Warning: {escape(w)}</li>" for w in getattr(self, "warnings", ()))
        frame = self.to_frame()
        table = frame.to_html(
            max_rows=20, na_rep="", float_format="{:.4g}".format, index=bool(frame.index.name)
        )
        return f"<div>{heading}{table}<ul>{items}</ul></div>"
