import re

import numpy as np
import pytest

from stressasr import StressAsrError
from stressasr.corpus.transcripts.formats import parse_transcript, read_transcript
from stressasr.corpus.transcripts.markup import read_markup
from stressasr.lexicon.normalise import normalise
from stressasr.results.textgrid import format_textgrid
from stressasr.results.types import Interval, Result, Tier
from tests.helpers import OTHER_SENTENCE, SAMPLES, SENTENCE, need_module, write

INTERVIEWS = [
    "interview.txt",
    "interview-table.txt",
    "interview.srt",
    "interview.vtt",
    "interview.cha",
    "interview.eaf",
]


def turns(text, suffix=""):
    return [(s.speaker, s.start, " ".join(s.text.split())) for s in parse_transcript(text, (), suffix).segments]


@pytest.mark.parametrize("name", INTERVIEWS)
@pytest.mark.parametrize("renamed", [False, True])
def test_every_format_gives_the_same_turns(name, renamed, english, tmp_path):
    path = write(tmp_path / "a.txt", (SAMPLES / name).read_text("utf-8")) if renamed else SAMPLES / name
    segments = read_transcript(path).segments
    assert [segment.speaker.title() for segment in segments] == ["Ann", "Bob"]
    assert [segment.start for segment in segments] == [0, 3]
    words = [normalise(read_markup(segment.text).text.replace("+", " "), english) for segment in segments]
    assert words == [SENTENCE.split(), OTHER_SENTENCE.split()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A: yes\nB: no\nwell no", [("A", None, "yes"), ("B", None, "no well no")]),
        ("INTERVIEWER: Why?", [("INTERVIEWER", None, "Why?")]),
        ("**Dr. Li:** Why?\n**Mary Jane:** So.", [("Dr. Li", None, "Why?"), ("Mary Jane", None, "So.")]),
        ("[SPEAKER_00]: a\n[SPEAKER_01]: b", [("SPEAKER_00", None, "a"), ("SPEAKER_01", None, "b")]),
        ("Ann (01:02): a", [("Ann", 62, "a")]),
        ("Ann: [1:00:02] a\nBob: b", [("Ann", 3602, "a"), ("Bob", None, "b")]),
        ("Mary Jane  0:05\nHello.\n\nBob  1:00\nHi.", [("Mary Jane", 5, "Hello."), ("Bob", 60, "Hi.")]),
        ("0:00\nfirst\n0:07\nsecond", [(None, 0, "first"), (None, 7, "second")]),
        ("0:01 first\n0:07 second", [(None, 1, "first"), (None, 7, "second")]),
        ("[00:01.500 --> 00:03.000]  first", [(None, 1.5, "first")]),
        ("1.5\t2.5\tfirst\n3,5\t4\t12", [(None, 1.5, "first"), (None, 3.5, "12")]),
        ("tmin\ttier\ttext\ttmax\n1\tAnn\tfirst\t2", [("Ann", 1, "first")]),
        ("t\tAnn\t00:00:01.500\t1.5\t00:00:02.000\t2.0\t0.5\tfirst", [("Ann", 1.5, "first")]),
        ('Ann,0.5,2,"Yes, he ""did""."\nBob,3e0,4,No,', [("Ann", 0.5, 'Yes, he "did".'), ("Bob", 3, "No")]),
        ('Ann\t1\t2\t"Go," he said.', [("Ann", 1, '"Go," he said.')]),
        ("0 35600 She had your suit.\n", [(None, None, "She had your suit.")]),
    ],
)
def test_labels_and_stamps(text, expected):
    assert turns(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "He said: go home.",
        "Warning: do not enter.",
        "10:30 is too late.",
        "We meet at 10:30\nand leave at noon.",
        "NOTE: THE DOOR IS SHUT",
        "1, 2, buckle my shoe",
        "1 2345 is my code",
        "Genesis 1:12\nAnd the earth brought forth grass.",
        "https://example.com is the place",
    ],
)
def test_prose_keeps_all_its_words(text):
    assert turns(text) == [(None, None, " ".join(text.split()))]


@pytest.mark.parametrize(
    ("text", "said", "sounds"),
    [
        ("a [laughter] b {BR} c <unk> d <cutoff-x> e", "a b c d e", 4),
        ('<i>a</i> <font color="red">b</font> (0.5) (.) {\\an8}c', "a b c", 0),
        ("a (laughs) b ((coughing)) *sighs* ♪ c [inaudible 00:03].", "a b c", 5),
        ("a < b, [T]he x[1]y", "a < b, [T]he x[1]y", 0),
    ],
)
def test_markup_is_blanked_in_place(text, said, sounds):
    marked = read_markup(text)
    assert len(marked.text) == len(text)
    assert marked.text.split() == said.split()
    assert len(marked.sounds) == sounds


def test_remarks_in_brackets_are_left_for_the_audio_to_decide():
    text = "Note: my aunt (who is tall) came [yes I know]"
    assert [text[start:end] for start, end in read_markup(text).doubtful] == ["Note:", "(who is tall)", "[yes I know]"]


def test_chat_codes():
    (turn,) = turns("@Begin\n*CHI:\t&-um (be)cause <I want> [/] I wa::nt 0to xxx go@c (.) +/.\n@End")
    assert read_markup(turn[2]).text.split() == ["um", "cause", "I", "want", "I", "want", "go"]


def test_rolling_captions_are_read_once():
    cues = ["one<00:00:00.500><c> two</c>", "one two", "one two\nthree<00:00:02.500><c> four</c>"]
    text = "WEBVTT\n\n" + "".join(f"00:00:0{n}.000 --> 00:00:0{n + 1}.000\n{cue}\n\n" for n, cue in enumerate(cues))
    assert [read_markup(said).text.split() for _, _, said in turns(text)] == [["one", "two"], ["three", "four"]]


def grid(**tiers):
    made = [Tier(name, [Interval(*one) for one in intervals]) for name, intervals in tiers.items()]
    return format_textgrid(Result("a", 9.0, [], tiers=made))


@pytest.mark.parametrize(
    ("tiers", "expected"),
    [
        (
            {"Mr Stone": [(0, 1, "a")], "Tony": [(1, 2, "b")], "tones": [(0, 3, "H*")]},
            [("Mr Stone", "a"), ("Tony", "b")],
        ),
        ({"A - words": [(0, 1, "a")], "A - phones": [(0, 1, "AH")], "A": [(0, 2, "a.")]}, [("A", "a")]),
        ({"A - words": [(0, 1, "a")], "B - words": [(0, 1, "b")]}, [("A", "a"), ("B", "b")]),
        ({"A - words": [(0, 1, "a")], "transcript": [(0, 2, "a.")]}, [("A", "a")]),
        ({"code": [(0, 1, "x")], "Utterance": [(0, 2, "a")]}, [(None, "a")]),
        ({"Ann": [(0, 1, "a")], "Dutch": [(0, 1, "een")], "Ann_notes": [(2, 3, "x")]}, [("Ann", "a")]),
        ({"ref@Ann": [(0, 1, "001")], "tx@Ann": [(0, 1, "a")], "ft@Ann": [(0, 1, "x")]}, [("Ann", "a")]),
    ],
)
def test_which_tiers_are_read(tiers, expected):
    assert [(speaker, text) for speaker, _, text in turns(grid(**tiers))] == expected


def test_tiers_can_be_named():
    text = grid(Ann=[(0, 1, "a")], notes=[(0, 2, "b")])
    assert "not `notes`" in parse_transcript(text).notice
    assert [segment.text for segment in parse_transcript(text, ["notes"]).segments] == ["b"]
    with pytest.raises(StressAsrError, match="no interval tier is named Bob; it has .*`Ann`"):
        parse_transcript(text, ["Bob"])


@pytest.mark.parametrize("form", ["text", "short text", "chronological text", "binary"])
def test_every_form_that_praat_writes(form, tmp_path):
    praat = need_module("parselmouth").praat
    made = praat.call("Create TextGrid", 0, 3, "Zoë bell", "bell")
    praat.call(made, "Insert boundary", 1, 1.25)
    praat.call(made, "Set interval text", 1, 2, 'a "café" ǃ')
    praat.call(made, "Insert point", 2, 0.5, "ding")
    praat.call(made, f"Save as {form} file", str(tmp_path / "a.TextGrid"))
    transcript = read_transcript(tmp_path / "a.TextGrid")
    assert [(s.speaker, s.start, s.end, s.text) for s in transcript.segments] == [("Zoë", 1.25, 3, 'a "café" ǃ')]
    assert transcript.tiers[1] == Tier("bell", [Interval(0.5, 0.5, "ding")], has_points=True)


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("interview.eaf", lambda text: text[:900], "not a whole ELAN file"),
        ("interview.eaf", lambda text: text.replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
        ("interview.srt", lambda text: text.replace("00:00:06,200", "six"), "times cannot be read|not SubRip"),
        ("interview.vtt", lambda text: text.replace("00:06.200", "six"), "times cannot be read"),
        ("interview.srt", lambda text: text.replace("00:00:06,200", "00:00:01,000"), "ends before it starts"),
        ("interview-table.txt", lambda text: text.replace("2.99", "n/a"), "line 1 lacks the start"),
        ("interview.cha", lambda text: text.replace("*", ""), "no line begins"),
    ],
)
def test_damage_is_named(name, damage, cause, tmp_path):
    path = write(tmp_path / name, damage((SAMPLES / name).read_text("utf-8")))
    with pytest.raises(StressAsrError, match=f"{re.escape(str(path))}: .*({cause})"):
        read_transcript(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "a.txt", "wb") as file:
        file.truncate(1 << 33)
    with pytest.raises(StressAsrError, match="limit of 64 MB"):
        read_transcript(tmp_path / "a.txt")


@pytest.mark.parametrize("name", INTERVIEWS)
def test_mutations_give_segments_at_their_offsets_or_a_clear_error(name):
    random = np.random.default_rng(0)
    original = (SAMPLES / name).read_text("utf-8")
    read = 0
    for _ in range(150):
        letters = list(original)
        for at in random.integers(len(letters), size=random.integers(1, 4)):
            letters[at] = str(random.choice(["", "\n", "\t", ":", "0", "<", "[", " ", "-->"]))
        try:
            transcript = parse_transcript("".join(letters), (), name[-4:])
        except StressAsrError:
            continue
        read += 1
        for segment in transcript.segments if name[-3:] not in ("cha", "eaf") else ():
            assert segment.offset is None or transcript.source.startswith(segment.text, segment.offset)
    assert read > 10
