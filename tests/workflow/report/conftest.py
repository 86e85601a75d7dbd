import re
from html import unescape

import pytest

import surefem as sf


class Report:
    """A study that has been run, and the text of its report."""

    def __init__(self, found):
        self.found, self.path = found, found.folder / "report.html"
        self.html = re.sub(r'src="data:[^"]*"', "", self.path.read_text("utf-8"))
        self.text = _plain(self.html)

    def table(self, words):
        """The rows, by their headers, of the first table that has these words."""
        table = next(t for t in re.findall("<table.*?</table>", self.html, re.S) if words in t)
        header, *rows = (
            [_plain(cell) for cell in re.findall("<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row, re.S)]
            for row in re.findall("<tr.*?</tr>", table, re.S)
        )
        return [dict(zip(header, row, strict=True)) for row in rows]


def _plain(markup):
    return unescape(re.sub("<[^>]*>", "", markup))


@pytest.fixture
def report(tmp_path):
    def run(text, **files):
        """A keyword such as ``data_csv`` writes the file data.csv."""
        for name, content in {"study_toml": text, **files}.items():
            path = tmp_path / ".".join(name.rsplit("_", 1))
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Report(sf.run_study(tmp_path / "study.toml"))

    return run
