import shutil

import pytest
import toy
from toy import write_lines

import asr

HOSTILE = "<img/src=x/onerror=alert(1)>$\\frac$"


def test_the_report_works_in_a_browser_and_shows_text_as_text(speech, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    for name, noise in (("train", 0.001), ("hiss_20", 0.01), ("hiss_0", 0.1)):
        toy.write_kaldi(tmp_path / name, 24, noise=noise)
        write_lines(tmp_path / name / "text", [(tmp_path / name / "text").read_text().replace("two", HOSTILE)])
    sets = ", ".join(f"{name}: {{folder: {name}}}" for name in ("train", "hiss_20", "hiss_0"))
    recipe = write_lines(
        tmp_path / "r.yaml", [f"corpus: {{sets: {{{sets}}}}}", "tests: [hiss_*]", "systems: {a: baseline}"]
    )
    asr.run(recipe, tmp_path / "out", verbatim=True)
    quiet = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(), []
        page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
        for event in ("dialog", "pageerror", "console"):
            page.on(event, lambda happening: events.append(happening))
        page.goto((tmp_path / "out" / "report.html").as_uri())
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True] * 5
        page.click("h1")  # browsers play sound only after a gesture
        assert (
            page.evaluate(
                "async () => { const a = document.querySelector('audio'); await a.play(); return a.duration }"
            )
            > 0.5
        )
        text = page.inner_text("body")
        assert HOSTILE in text and "bootstrap interval" in text and "asr run" in text and "numba" in text
        assert events == [(tmp_path / "out" / "report.html").as_uri()]
