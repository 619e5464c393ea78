"""What is speech in CHAT, subtitles, tiers and books, and what is only a code."""

import pytest

from stressasr import StressAsrError
from stressasr.corpus.transcripts.formats import parse_transcript
from stressasr.pipeline.align.script import slots_of
from stressasr.results.textgrid import format_textgrid
from stressasr.results.types import Interval, Result, Tier


@pytest.fixture
def said(recognizer):
    """A function from a transcript to the plainest reading of what each speaker surely says."""

    def said(text):
        transcript = parse_transcript(text)
        words = {}
        for slot in slots_of(transcript, recognizer.lang):
            if slot.doubtful is None:
                words.setdefault(transcript.segments[slot.segment].speaker, []).extend(slot.readings[0])
        return {speaker: " ".join(own) for speaker, own in words.items()}

    return said


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("half+a+dozen@c times .", "HALF A DOZEN TIMES"),
        ("not &{l=laughs an ill &}l=laughs man &{n=waving:hands too &}n=waving:hands .", "NOT AN ILL MAN TOO"),
        ("so keen [x 3] on <her book> [!] [x 2] .", "SO KEEN KEEN KEEN ON HER BOOK HER BOOK"),
        ("no .\n*CHI:\t0.\n*CHI:\t0 [=! cries] .\n*CHI:\t0", "NO"),
        ("↫n-n↫not dis↫po-po↫posed ≠young .", "NOT DISPOSED YOUNG"),
        ("he w⌈as⌉ ⌊2 ↑not ⌋2 °young° ∆man$n∆ ↘", "HE WAS NOT YOUNG MAN"),
    ],
)
def test_chat(line, expected, said):
    assert said(f"@Begin\n*CHI:\t{line}\n@End") == {"CHI": expected}


def test_chat_refuses_endless_repetition():
    with pytest.raises(StressAsrError, match="limit of 99"):
        parse_transcript("@Begin\n*CHI:\tno [x 100000000] .")


def vtt(*cues):
    return "WEBVTT\n\n" + "".join(f"00:{n:02}.000 --> 00:{n + 1:02}.000\n{cue}\n\n" for n, cue in enumerate(cues))


def srt(*cues, names=None):
    blocks = (f"00:00:{n:02},000 --> 00:00:{n + 1:02},000\n{cue}\n\n" for n, cue in enumerate(cues))
    return "".join(f"{name}\n{block}" for name, block in zip(names or range(1, 99), blocks, strict=False))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (vtt("wasn&#39;t isn&#x27;t don&amp;#39;t R&amp;D &quot;so&quot;"), {None: "WASN'T ISN'T DON'T R AND D SO"}),
        (vtt("<v Ann>He was</v> <v Bob>a man.</v>", "Yes."), {"Ann": "HE WAS", "Bob": "A MAN", None: "YES"}),
        (vtt("un<i>believ</i>able\n\nNOTE not said"), {None: "UNBELIEVABLE"}),
        (srt("one", "two", "1984", names=["een", "two b", "3"]), {None: "ONE TWO NINETEEN EIGHTY FOUR"}),
        (
            srt("MAN [ON RADIO]:\n<i>Go on.</i>", "No.", "[DOOR CREAKS OPEN]", "BELL RINGS"),
            {"MAN": "GO ON", None: "NO"},
        ),
        (srt("- ANN: Go.\n- No.", "BOB: It is", "late."), {"ANN": "GO", None: "NO", "BOB": "IT IS LATE"}),
        (srt("Ann: Go.", "Now.", "Bob: No."), {"Ann": "GO NOW", "Bob": "NO"}),
        (srt("\na b", "a b\n ", "a b\nc", "c\n ", "c\nd", "d"), {None: "A B C D"}),
        (srt("a", "a\nb", "a\nb\nc", "b\nc\nd"), {None: "A B C D"}),
        (srt("go", "go on", "go on now", "stop", "stop it"), {None: "GO ON NOW STOP IT"}),
        (srt("No.", "No.", "Well then.", "Go.", "Go.\nNow.", "Yes."), {None: "NO NO WELL THEN GO GO NOW YES"}),
    ],
)
def test_subtitles(text, expected, said):
    assert said(text) == expected


def test_bad_times_are_named_by_their_line():
    with pytest.raises(StressAsrError, match="line 6: a cue's times cannot be read"):
        parse_transcript(srt("a", "b").replace("00:00:02,000", "soon"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("let me int[roduce]- introduce -[yo]u", "LET ME INT INTRODUCE U"),
        ("been want-\ning a well-\nknown man[12] too", "BEEN WANTING A WELL KNOWN MAN TOO"),
    ],
)
def test_parts_of_words(text, expected, said):
    assert said(text)[None].replace("-", " ") == expected


@pytest.mark.parametrize(
    ("text", "reading"),
    [("CHAPTER IV", "FOUR"), ("Chapter XLII.", "FORTY TWO"), ("BOOK I", "THE FIRST"), ("end.\n\nXIX.\n", "NINETEEN")],
)
def test_a_heading_has_its_number(text, reading, recognizer):
    assert tuple(reading.split()) in slots_of(parse_transcript(text), recognizer.lang)[-1].readings


@pytest.mark.parametrize(
    ("tiers", "expected"),
    [
        ({"Ann - words": "go", "Ann - turns": "Ann", "Bob - turns": "Bob"}, {"Ann": "GO"}),
        ({"Ann": "go on", "Ann_nods": "big nod", "coding": "question"}, {"Ann": "GO ON"}),
        ({"Ann": "go on", "Bob": "OK", "who": "Ann", "step": "Q1", "register": "ADS"}, {"Ann": "GO ON", "Bob": "OK"}),
        ({"Ann - turns": "go on"}, {"Ann": "GO ON"}),
    ],
)
def test_tiers_of_codes_and_turns(tiers, expected, said):
    made = [Tier(name, [Interval(n, n + 1, text)]) for n, (name, text) in enumerate(tiers.items())]
    assert said(format_textgrid(Result("a", 9.0, [], tiers=made))) == expected
