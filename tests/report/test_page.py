import csv
import shutil

import pytest

from tests.helpers import SENTENCE, need_module, need_program, write

AWKWARD_WORD = "<SCRIPT>DOCUMENT.TITLE='X'</SCRIPT>\""
AWKWARD_ID = "\"><img src=x onerror=document.title='x'>"


def test_the_page_in_chromium(run, speech, tmp_path):
    playwright = need_module("playwright.sync_api")
    audio = shutil.copy(speech / "0880.wav", tmp_path / f"{AWKWARD_ID}.wav")
    lexicon = write(tmp_path / "lexicon", f"{AWKWARD_WORD} M AE1 N\nDISPOSED D IH1 S P OW0 Z D")
    text = SENTENCE.replace("MAN", AWKWARD_WORD)
    assert run("report", audio, "--text", text, "--lexicon", lexicon, "-o", tmp_path / "page.html")[0] == 0
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=need_program("chromium"))
        page, faults = browser.new_context(offline=True).new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("requestfailed", lambda request: faults.append(request))
        page.goto((tmp_path / "page.html").as_uri())
        assert page.title() == "StressASR report"
        assert page.locator("script").count() == 1
        assert page.inner_text("h2") == AWKWARD_ID
        assert page.locator(".transcript button").all_inner_texts() == text.split()
        assert page.inner_text(".advice") == "you said diSPOSED; here it is DIsposed"
        assert not page.locator(".tier").first.is_visible()
        page.click(".phonetics summary")
        assert page.locator(".tier .doubtful").all_inner_texts() == ["DISPOSED", "ˈS P OW Z D"]
        assert page.evaluate("document.querySelector('img').naturalWidth") > 500

        word = page.locator(".tier .word").nth(5)
        word.click()
        page.wait_for_function("(audio = document.querySelector('audio')).paused && audio.played.length")
        start, end = page.evaluate("[audio.played.start(0), audio.played.end(0)]")
        assert start == pytest.approx(float(word.get_attribute("data-start")), abs=0.01)
        assert end == pytest.approx(float(word.get_attribute("data-end")), abs=0.25)
        assert not faults


def test_with_no_transcript_the_words_are_recognised(run, speech, tmp_path):
    status, out, _ = run("report", shutil.copy(speech / "0880.wav", tmp_path))
    assert status == 0
    assert out.startswith("<!DOCTYPE html>")
    assert ">YOUNG</button>" in out


def test_a_folder_gets_an_index_that_leads_to_each_recording(run, speech, tmp_path, monkeypatch):
    playwright = need_module("playwright.sync_api")
    monkeypatch.setattr("stressasr.report.page.MAX_MINUTES", 0.1)  # so that each needs a page
    for name, text in (
        ("0880", "He was not an ill ^disposed young man."),
        ("0930", "He might even have been made ^amiable himself!"),
    ):
        shutil.copy(speech / f"{name}.wav", write(tmp_path / f"class/{name}.txt", text).parent)
    write(tmp_path / "class/broken.wav", "no audio")
    assert run("report", tmp_path / "class", "-o", tmp_path / "out")[0] == 1
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=need_program("chromium")).new_page()
        page.goto((tmp_path / "out/index.html").as_uri())
        assert page.locator(".index tbody td:first-child").all_inner_texts() == ["0880", "0930", "broken"]
        assert page.locator(".index tbody td:nth-child(4)").all_inner_texts() == ["DIsposed", "", ""]
        assert page.locator(".index tbody td:nth-child(2)").last.inner_text().startswith("Failed")
        page.click("text=0930")
        assert "report-2.html" in page.url
        assert page.inner_text(".transcript").strip() == "He might even have been made amiable himself!"
        page.goto((tmp_path / "out/report.html").as_uri())
        page.click(".listen")
        page.wait_for_function("(audio = document.querySelector('audio')).paused && audio.played.length")
        word = page.locator(".transcript .doubtful")
        assert page.evaluate("audio.played.start(0)") == pytest.approx(
            float(word.get_attribute("data-start")), abs=0.01
        )


def test_a_pupil_on_a_phone_sees_what_to_mend_and_can_hear_it(run, speech, tmp_path):
    playwright = need_module("playwright.sync_api")
    text = "He might even have been mood quite amiable himself."
    assert run("report", speech / "0930.wav", "--text", text, "-o", tmp_path / "page.html")[0] == 0
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=need_program("chromium"))
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.goto((tmp_path / "page.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert {text.removesuffix(" ▶ hear it") for text in page.locator(".remarks li").all_inner_texts()} == {
            "You left out quite.",
            "In mood, you said the ay of day; it should be the oo of moon.",
        }
        marks = {kind: page.locator(f".transcript .{kind}").first for kind in ("good", "poor", "omitted")}
        assert marks["poor"].inner_text() == "oo"
        lines = [mark.evaluate("mark => getComputedStyle(mark).textDecorationLine") for mark in marks.values()]
        assert lines == ["none", "underline", "line-through"]
        page.locator(".remarks li", has_text="mood").locator(".listen").click()
        page.wait_for_function("(audio = document.querySelector('audio')).paused && audio.played.length")
        assert page.evaluate("audio.played.start(0)") == pytest.approx(1.35, abs=0.1)


def test_the_teacher_gets_a_row_for_each_pupil_and_the_hardest_sounds(run, speech, tmp_path):
    for pupil, word in (("=anna", "mood"), ("ben", "mood"), ("cleo", "made")):
        text = write(tmp_path / f"class/{pupil}.txt", f"He might even have been {word} amiable himself.")
        shutil.copy(speech / "0930.wav", text.with_suffix(".wav"))
    assert run("report", tmp_path / "class", "-o", tmp_path / "out")[0] == 0
    rows = list(csv.DictReader((tmp_path / "out/class.csv").read_text().splitlines()))
    assert [row["pupil"] for row in rows] == ["'=anna", "ben", "cleo", "(the class)"]
    assert [(row["hardest_sounds"], row["hardest_words"]) for row in rows[1:]] == [
        ("UW", "mood"),
        ("", ""),
        ("UW", "mood"),
    ]
    assert int(rows[1]["accuracy"]) < int(rows[2]["accuracy"])
    assert "<td>mood</td><td>2 of 2</td>" in (tmp_path / "out/index.html").read_text()
