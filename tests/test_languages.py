"""The shipped Dutch and Finnish models."""

import pytest
import soundfile

from stressasr import Recognizer
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import required_text
from stressasr.results.error_rates import Errors
from tests.helpers import json_lines, need_module, synthesise

# A sentence, the words of its number, and a word with the syllable that it is stressed on.
SENTENCES = {
    "nl": ("Ik heb 12 bananen gekocht.", "TWAALF", "BANANEN", 1),
    "fi": ("Minulla on 12 omenaa.", "KAKSITOISTA", "OMENAA", 0),
}


@pytest.fixture(autouse=True)
def downloads():
    need_module("huggingface_hub")


@pytest.mark.parametrize(("model", "folder", "most"), [("fi", "fi-9", 12), ("nl", "nl", 20)])
def test_letter_errors_on_real_speech(model, folder, most, corpora):
    recognizer = Recognizer.load(model)
    utterances = find_utterances([corpora / "commonvoice" / folder / "test.tsv"])
    chosen = utterances[:: len(utterances) // 12]
    said = [" ".join(recognizer.lang.words_of(required_text(item))) for item in chosen]
    heard = [recognizer.decode(item).text for item in chosen]
    assert Errors.of(zip(said, heard, strict=True)).rate < most


@pytest.mark.parametrize("model", SENTENCES)
def test_align_stress_and_report_on_synthetic_speech(model, run, tmp_path):
    text, number, word, syllable = SENTENCES[model]
    flags = (synthesise(text, tmp_path / "a.wav", model), "--model", model, "--text", text)
    (aligned,) = json_lines(run("align", *flags)[1])
    assert [one["word"] for one in aligned["words"] if one["written"] == "12"] == [number]
    (judged,) = json_lines(run("stress", *flags)[1])
    (found,) = [one for one in judged["words"] if one["word"] == word]
    assert found["expected"] == [syllable]
    assert found["heard"] == syllable
    assert run("report", *flags, "-o", tmp_path / "report.html")[0] == 0
    assert word in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_dutch_stream_of_synthetic_speech_gets_whispers_words(tmp_path):
    samples, rate = soundfile.read(synthesise(SENTENCES["nl"][0], tmp_path / "a.wav", "nl"))
    stream = Recognizer.load("nl").stream(sample_rate=rate)
    words = stream.feed(samples) + stream.finish()
    assert (words[0].written, stream.warnings) == ("Ik", [])
