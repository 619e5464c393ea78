"""Tables of times, as programs export them and people save them."""

import csv
import io

import numpy as np
import pytest

from stressasr import StressAsrError
from stressasr.corpus.transcripts.formats import parse_transcript

ROWS = [("Ann", 0.5, 2.25, "Yes, he did."), ("Bob", 3.0, 4.5, "No; never"), ("Ann", 5.125, 7.0, "25")]
NAMES = {
    "speaker": ["speaker", "Speaker Name", "participant", "SPK"],
    "start": ["start", "Start Time", "begin", "onset", "tmin", "startTime", "start_sec", "Start (s)"],
    "end": ["end", "End Time", "stop", "offset", "tmax", "endTime", "end_sec", "End (s)"],
    "text": ["text", "Transcript", "SENTENCE", "utterance"],
    "index": ["", "id", "Unnamed: 0", "#"],
    "score": ["confidence", "score", "avg_logprob"],
}


def rows_of(text, tiers=()):
    return [(one.speaker, one.start, one.end, one.text) for one in parse_transcript(text, tiers).segments]


@pytest.mark.parametrize("seed", range(40))
def test_any_order_of_columns_is_read_by_its_header(seed):
    random = np.random.default_rng(seed)
    roles = random.permutation(list(NAMES))
    separator = "\t;,|"[seed % 4]
    mark = random.choice([".", ","])
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    file.write(f"sep={separator}\n" * (seed % 3 == 0))
    writer.writerows([["Interview 2, 2024", "", ""], []] * (seed % 5 == 0))
    writer.writerow([random.choice(NAMES[role]) for role in roles])
    for index, (speaker, start, end, text) in enumerate(ROWS):
        numbers = {"start": start, "end": end, "index": index, "score": 0.9}
        cells = {"speaker": speaker, "text": text} | {role: str(n).replace(".", mark) for role, n in numbers.items()}
        writer.writerows([[cells[role] for role in roles], [""] * len(roles)])
    assert rows_of(file.getvalue()) == ROWS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start_ms,end_ms,text\n500,2250,a b", (None, 0.5, 2.25, "a b")),
        ("text;Start (ms);Duration (ms)\na b;500;1750", (None, 0.5, 2.25, "a b")),
        ("offset\tduration\ttext\n0.5\t1.75\ta b", (None, 0.5, 2.25, "a b")),
        ("end,start,word\n2,1,a", (None, 1, 2, "a")),
        ("speaker\tstart\tend\ttext\n0\t1\t2\ta", ("0", 1, 2, "a")),
        ("start,end,text,speaker\n1,2,Yes, he did,Ann", ("Ann", 1, 2, "Yes, he did")),
        ("| Start | End | Text |\n|---|---|---|\n| 0:01 | 0:02 |a|", (None, 1, 2, "a")),
        ("Begin Time - msec\tEnd Time - msec\tAnn\tBob\n500\t2250\t\ta b", ("Bob", 0.5, 2.25, "a b")),
        ("0,0.5,2.25,a b,0.93\n1,3.0,4.5,c,0.8", (None, 0.5, 2.25, "a b")),
        ("0.5\t2.25\ta b\tAnn\n3.0\t4.5\tc d\tAnn", ("Ann", 0.5, 2.25, "a b")),
        ("0.5,2.25,Yes, he did\n3.0,4.5,No", (None, 0.5, 2.25, "Yes, he did")),
    ],
)
def test_the_first_row(text, expected):
    assert rows_of(text)[0] == expected


def test_a_text_is_not_guessed_among_named_columns():
    text = "start,end,English,Dutch\n1,2,yes,ja"
    with pytest.raises(StressAsrError, match="no column `text`.*`English`, `Dutch`"):
        parse_transcript(text)
    assert rows_of(text, ["Dutch"]) == [(None, 1, 2, "ja")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,end,text\n#VALUE!,2,a\n3,4,b", "line 2 lacks the start"),
        ("start,end,text\n1,2,a\n4,3,b", "line 3 ends before it starts"),
        ("start,end,speaker\n1,2,Ann", "no rows with a text"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, cause):
    with pytest.raises(StressAsrError, match=cause):
        parse_transcript(text)


def test_a_header_may_be_shorter_than_the_rows():
    assert rows_of("sep=;\nname\nAnn;1;2;yes\nBob;3;4;no") == [("Ann", 1, 2, "yes"), ("Bob", 3, 4, "no")]
