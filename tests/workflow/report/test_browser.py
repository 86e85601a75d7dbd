"""The report in a real browser."""

from playwright.sync_api import sync_playwright

import surefem as sf

TITLE = "</title><script>window.hit = 1</script><b>Böschung</b>"
NAME = '"><img src=x onerror="window.hit = 1">'
STUDY = f"""
title = '{TITLE}'
[inputs]
'{NAME}' = {{ dist = "normal", mean = 0, sd = 1, unit = "<i>m</i>" }}
[model]
kind = "table"
file = "r.csv"
[limit_states]
'<u>wall</u>' = "2 - y"
[reliability]
methods = ["form", "monte_carlo"]
samples = 1e4
# </pre><link rel="stylesheet" href="other.css">
"""


def test_it_loads_nothing_keeps_markup_as_text_and_fits_a_phone(chromium, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY, encoding="utf-8")
    header = NAME.replace('"', '""')
    rows = "".join(f"{a},{a},done,\n" for a in range(-3, 4))
    (tmp_path / "r.csv").write_text(f'"{header}",y,status,reason\n{rows}9,,failed,<b>no</b>\n')
    address = (sf.run_study(tmp_path / "s.toml").folder / "report.html").as_uri()
    requests, complaints = [], []
    with sync_playwright() as tools:
        browser = tools.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 380, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert not complaints and page.evaluate("window.hit") is None
        assert page.title() == page.inner_text("h1") == TITLE
        assert all(text in page.inner_text("body") for text in (NAME, "<u>wall</u>", "<b>no</b>"))
        assert page.locator("script, b, i, u, link[rel=stylesheet]").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 100)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        browser.close()
