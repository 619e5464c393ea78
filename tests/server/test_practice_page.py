"""The page in Chromium, with a file for its microphone."""

from contextlib import contextmanager

import numpy as np
import pytest

from tests.helpers import SENTENCE, need_module, need_program, samples_of
from tests.server.clients import KEY, wav_of


@contextmanager
def opened(server, *flags):
    """At the width of a phone. No script may fail, and nothing may come from another host."""
    with need_module("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=need_program("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: server.url in request.url or faults.append(request.url))
        page.goto(server.url)
        yield page
        assert not faults
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.fixture
def microphone(speech, tmp_path):
    silence = np.zeros(16_000)
    (tmp_path / "mic.wav").write_bytes(
        wav_of(np.concatenate([silence, samples_of(speech / "0880.wav"), *[silence] * 60]))
    )
    return (
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={tmp_path / 'mic.wav'}",
    )


def test_a_wrong_word_is_marked_by_keyboard_alone_and_a_second_try_shows_the_change(server, microphone, speech):
    with opened(server, *microphone) as page:
        page.fill("#sentence", "He was not an ill disposed French man <img/src=x>")
        page.keyboard.press("Tab")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        page.wait_for_selector("#record.recording")
        page.wait_for_function("() => document.querySelector('meter').value > 0.2")
        page.wait_for_timeout(4500)
        page.keyboard.press("Enter")
        page.wait_for_selector("#report .scores")
        marked = page.locator(".transcript :is(.omitted, .word:has(.poor))").all_inner_texts()
        assert "French" in marked
        assert not {"He", "was", "disposed"} & set(marked)
        assert not page.locator("#report img").count()

        page.fill("#sentence", SENTENCE.lower())
        page.set_input_files(
            "#upload",
            {"name": "a.wav", "mimeType": "audio/wav", "buffer": wav_of(samples_of(speech / "0880.wav")[:34_000])},
        )
        page.wait_for_selector(".omitted:text('young')")
        page.set_input_files("#upload", speech / "0880.wav")
        assert "Mended: young, man" in page.wait_for_selector("#change:has-text('more than last time')").inner_text()


def test_live_captions_appear_and_can_be_downloaded(server, microphone):
    with opened(server, *microphone) as page:
        page.click("text=Live captions")
        page.click("#listen")
        page.wait_for_selector("#pending:has-text('was')")
        said = page.wait_for_selector("#sentences p").inner_text()
        assert "young man" in said
        page.click("#listen")
        with page.expect_download() as download:
            page.click("#save-subtitles")
        (cue,) = need_module("srt").parse(download.value.path().read_text())
        assert "young man" in " ".join(cue.content.lower().split())


def test_it_says_what_to_do_about_a_refused_microphone_and_a_key(guarded, speech):
    with opened(guarded, "--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream=deny") as page:
        page.click("#record")
        page.wait_for_selector("#problem:has-text('allow the microphone')")
        page.fill("#sentence", SENTENCE)
        page.set_input_files("#upload", speech / "0880.wav")
        page.fill("#key", KEY)
        page.keyboard.press("Enter")
        page.set_input_files("#upload", speech / "0880.wav")
        page.wait_for_selector("#report .scores")
