"""The report in a real browser."""

import re

import numpy as np
import pandas as pd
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


OUTCOMES = """
[report]
project = '<b>Quay</b>'
number = '"; } </style><script>window.hit = 1</script>'
revision = 2
date = 2026-03-01
author = "A. Author"
[inputs]
R = { dist = "normal", mean = 10, sd = 1 }
[limit_states]
safe = "R - 7"
unsafe = "R - 9"
near = "R - 8"
[target]
beta = 2
period = 1
[reliability]
methods = ["monte_carlo"]
samples = 20_000
"""


def test_only_a_confirmed_pass_is_green(chromium, report):
    def stamps(page, path):
        page.goto(path.as_uri())
        boxes = page.locator(".verdict:has(.stamp)").all()
        colours = [box.evaluate("box => getComputedStyle(box).borderColor") for box in boxes]
        channels = [[int(part) for part in re.findall(r"\d+", each)] for each in colours]
        hues = ["green" if g > r else "amber" if g > r / 2 else "red" for r, g, _ in channels]
        return list(zip(page.locator(".verdict .stamp").all_inner_texts(), hues, strict=True))

    with sync_playwright() as tools:
        browser = tools.chromium.launch(executable_path=chromium)
        page = browser.new_page()
        assert stamps(page, report(OUTCOMES).path) == [
            ("✓ PASS", "green"),
            ("✗ FAIL", "red"),
            ("? UNDECIDED", "amber"),
        ]
        front = page.inner_text("#front")
        words = ["<b>Quay</b>", "window.hit", "2026-03-01", "Checker", "reference period of 1"]
        assert all(each in front for each in words) and page.evaluate("window.hit") is None
        assert page.locator("script, b").count() == 0
        rows = "".join(f"{x},{x}\n" for x in range(4, 17))
        fitted = OUTCOMES.replace('"R - ', '"y - ') + '[model]\nkind = "table"\nfile = "r.csv"\n'
        found = stamps(page, report(fitted, r_csv=f"R,y\n{rows}").path)
        assert found[0] == ("? PASS, not confirmed", "amber")
        browser.close()


def test_wide_tables_and_long_names_fit_a4(chromium, report):
    names = [f"a_rather_long_name_of_an_input_{k}" if k % 3 else f"WWWW{k}" for k in range(12)]
    inputs = "".join(f'{name} = {{ dist = "normal", mean = -1e-5, sd = 1e-5 }}\n' for name in names)
    table = pd.DataFrame(np.random.default_rng(0).normal(-1e-5, 1e-5, (70, 12)), columns=names)
    runs = table.assign(y=table.sum(axis=1)).to_csv(index=False)
    text = f"""
        title = "{"Title" * 40}"
        model = {{ kind = "table", file = "r.csv" }}
        surrogate = {{ kind = "response_surface", terms = "linear" }}
        limit_states = {{ g = "-y - 5e-5" }}
        reliability = {{ methods = ["form"] }}
        [inputs]
        {inputs}
    """
    width = round((210 - 18 - 14) / 25.4 * 96)
    with sync_playwright() as tools:
        browser = tools.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 1000})
        page.goto(report(text, r_csv=runs).path.as_uri())
        page.emulate_media(media="print")
        every = "[...document.body.querySelectorAll('*')]"
        assert (
            page.evaluate(f"Math.max(...{every}.map(e => e.getBoundingClientRect().right))")
            <= width
        )
        assert page.evaluate(f"{every}.every(e => e.checkVisibility())")
        assert all(name in page.locator("th").all_inner_texts() for name in names)
        sizes = re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", page.pdf(prefer_css_page_size=True))
        assert len(sizes) > 3 and np.allclose(np.array(sizes, dtype=float), [595, 842], atol=1.5)
        browser.close()
