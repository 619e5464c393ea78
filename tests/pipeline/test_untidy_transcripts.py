"""Transcripts whose times, or whose extent, are not quite the recording's."""

import numpy as np
import pytest

from stressasr import Recognizer
from stressasr.corpus.audio import load_audio
from tests.helpers import OTHER_SENTENCE, SENTENCE, samples_of
from tools import samples

BOTH = f"{SENTENCE} {OTHER_SENTENCE}"


@pytest.fixture(scope="module")
def two(speech):
    """SENTENCE from 4 to 7 s, and OTHER_SENTENCE from 12 to 15.3."""
    audio = np.random.default_rng(0).normal(0, 1e-4, 20 * 16_000).astype("f4")
    for start, name in ((4, "0880.wav"), (12, "0930.wav")):
        clip = samples_of(speech / name)
        audio[start * 16_000 :][: len(clip)] += clip
    return audio


def table(unit=1, shift=0):
    rows = ((4, 7, SENTENCE), (12, 15.3, OTHER_SENTENCE))
    return "start\tend\ttext\n" + "".join(
        f"{(a + shift) * unit:.1f}\t{(b + shift) * unit:.1f}\t{t}\n" for a, b, t in rows
    )


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (table(), None),
        (table(unit=1000), "read as milliseconds"),
        (table(unit=16_000), "read as samples at 16000 Hz"),
        (table(shift=2), "2.1 s late"),
        (table(shift=-3), "2.9 s early"),
    ],
)
def test_a_table_on_another_clock(text, notice, two, recognizer, caplog):
    result = recognizer.align(two, text)
    assert (result.text, result.mismatches) == (BOTH, [])
    assert [notice in message for message in caplog.messages] == [True] * bool(notice)


def test_exact_times_that_no_clock_explains_are_blamed(two, recognizer, caplog):
    recognizer.align(two, f"0\t3\t{SENTENCE}\n17\t20\t{OTHER_SENTENCE}")
    assert "times do not fit the audio, though its words do" in caplog.text


@pytest.mark.parametrize(
    "name", ["confidence_last", "numeric_speaker", "pandas_index", "speaker_last", "whisper_tsv_ms"]
)
def test_case_table_columns(name, recognizer, cases):
    folder = cases / "table-columns"
    plain, result = (recognizer.align(folder / "x.wav", folder / f"{one}.txt") for one in ("tab_ok", name))
    assert (len(result.words), result.mismatches) == (27, [])
    assert [word.start for word in result.words] == pytest.approx([word.start for word in plain.words], abs=0.03)


@pytest.mark.parametrize(
    ("name", "notice"), [("late3", "2.9 s late"), ("late5", "4.9 s late"), ("early", "2.6 s early")]
)
def test_case_subtitle_offset(name, notice, recognizer, cases, caplog):
    result = recognizer.align(cases / "subtitle-offset/talk.flac", cases / f"subtitle-offset/{name}.srt")
    assert (len(result.words), result.mismatches) == (63, [])
    assert notice in caplog.text


@pytest.mark.parametrize(
    ("name", "transcript", "words", "part"),
    [
        ("elan-offset/talk", "talk.eaf", 20, "IT'S TREMENDOUSLY"),
        ("tier-choice/talk", "coded.eaf", 19, "AND MORE SHE DOESN'T"),
        ("tier-choice/talk", "turns.TextGrid", 11, "HE'S BEEN"),
        ("chat-codes/compound", "compound.cha", 28, "HALF A DOZEN"),
        ("chat-codes/event", "event.cha", 21, "SECOND ACT SHE DOESN'T TAKE UP WITH"),
        ("srt-cue-name/talk", "talk.srt", 19, "AND MORE SHE DOESN'T"),
        ("rolling-srt/talk", "talk.srt", 63, "WELL PUT ON TOO IT'S"),
        ("subtitle-sdh/talk", "talk.srt", 63, "IT'S TREMENDOUSLY"),
        ("partial-words/talk", "talk.txt", 19, "ME INT INTRODUCE"),
    ],
)
def test_case_has_just_its_words(name, transcript, words, part, recognizer, cases):
    audio = cases / f"{name}.flac"
    result = recognizer.align(audio, audio.with_name(transcript))
    assert (len(result.words), result.mismatches) == (words, [])
    assert part in result.text


@pytest.mark.parametrize("name", ["ca.cha", "fluency.cha", "long_event.cha", "entity.vtt", "twovoices.vtt"])
def test_case_more_codes(name, recognizer, cases, speech):
    result = recognizer.align(speech / "0880.wav", cases / "more-codes" / name)
    assert result.text == (SENTENCE.replace("WAS NOT", "WASN'T") if name == "entity.vtt" else SENTENCE)
    assert not result.mismatches
    assert len(result.by_speaker()) == 1 + (name == "twovoices.vtt")


def test_case_a_counted_word(recognizer, cases):
    """The recording repeats the word before the one that its transcript counts."""
    text = (cases / "chat-codes/count.cha").read_text("utf-8")
    as_written = recognizer.align(cases / "chat-codes/count.flac", text)
    assert "KEEN KEEN KEEN" in as_written.text
    assert [found.kind for found in as_written.mismatches] == ["not_in_transcript"]
    result = recognizer.align(cases / "chat-codes/count.flac", text.replace("keen [x 3]", "[x 3] keen"))
    assert "AWFULLY AWFULLY AWFULLY KEEN" in result.text
    assert not result.mismatches


def test_case_book(recognizer, cases):
    result = recognizer.align(cases / "book/talk.flac", None)
    assert result.text.startswith("CHAPTER FOUR IT'S")
    assert "BEEN WANTING TO" in result.text
    assert result.text.endswith("INTRODUCE YOU")
    assert [round(found.start) for found in result.mismatches if not found.text] == [0, 28]


def test_case_book_for_chapter(recognizer, cases):
    result = recognizer.align(cases / "book-for-chapter/x.wav", cases / "book-for-chapter/x5000.txt")
    assert len(result.words) == 27
    assert [found.kind for found in result.mismatches] == ["not_in_audio"] * 2


def test_two_passages_are_found_in_a_whole_book_after_a_preamble(recognizer, corpora, speech):
    utterances = samples.librispeech(corpora, "dev")
    first, second = utterances[100:104], utterances[300:303]
    audio = np.concatenate([samples_of(speech / "0870.wav"), *(load_audio(one, 16_000) for one in first + second)])
    with open(corpora / "text/novels.txt", encoding="utf-8") as file:
        novel = file.read(1 << 20).split()
    read = [" ".join(one.text for one in part).split() for part in (first, second)]
    book = [*novel[:40_000], *read[0], *novel[40_000:60_000], *read[1], *novel[60_000:90_000]]
    result = recognizer.align(audio, " ".join(book))
    assert result.text.split() == read[0] + read[1]
    assert result.words[0].span[0] == len(" ".join(novel[:40_000])) + 1


def test_case_edited_transcript(recognizer, cases):
    result = recognizer.align(cases / "edited-transcript/talk.flac", None)
    these, three = result.words[6:8]
    assert (these.start, three.start) == pytest.approx((1.84, 2.04), abs=0.03)
    assert [(found.kind, found.start, found.end) for found in result.mismatches] == [
        ("not_in_transcript", pytest.approx(1.41, abs=0.03), pytest.approx(these.start, abs=0.011))
    ]


@pytest.mark.parametrize("engine", ["cpu", "k2"])
def test_a_phrase_that_is_begun_again_is_flagged(engine, recognizer, speech):
    clip = samples_of(speech / "0880.wav")
    words = recognizer.align(clip, SENTENCE).words
    start, end = (round(16_000 * time) for time in (words[3].start, words[4].end))
    again = Recognizer.load(engine=engine).align(np.concatenate([clip[:end], clip[start:]]), SENTENCE)
    assert again.text == SENTENCE
    (found,) = again.mismatches
    assert (found.start, found.end) == pytest.approx((words[3].start, words[4].end), abs=0.05)
