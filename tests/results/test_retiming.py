"""Subtitles and ELAN files that are aligned and written again."""

import html
import re
import shutil
from urllib.parse import unquote, urlparse
from xml.etree import ElementTree

import numpy as np
import pytest

from stressasr.results.cues import WrittenCue
from stressasr.results.eaf import format_eaf
from stressasr.results.retiming import new_times
from stressasr.results.types import Interval, Result, Tier
from tests.helpers import SENTENCE, need_module, write

CLOCK = r"(?:\d\d:)?\d\d:\d\d[.,]\d{3}"
STYLED = """WEBVTT - a title

STYLE
::cue { color: red }

intro
00:04.100 --> 00:05.000 align:start line:0
<v.loud Zoe\u0308>- He <00:04.400><c>was</c> <i>not</i>\u00a0!

NOTE the reader turns a page

00:05.000 --> 00:07.000
an ill&#45;disposed — young man &gt;
"""


def timeless(text):
    return re.sub(CLOCK, "", text)


@pytest.mark.parametrize(
    ("audio", "name", "kind"),
    [
        ("subtitle-punctuation/x.wav", "p.srt", "srt"),
        ("subtitle-punctuation/x.wav", "vtt.txt", "vtt"),
        ("subtitle-sdh/talk.flac", "talk.srt", "srt"),
        ("rolling-srt/talk.flac", "talk.srt", "srt"),
        ("subtitle-offset/talk.flac", "late5.srt", "srt"),
        ("srt-cue-name/talk.flac", "talk.srt", "srt"),
    ],
)
def test_case_subtitles_differ_only_in_their_times(audio, name, kind, run, cases):
    given = (cases / audio).with_name(name)
    out = run("align", cases / audio, "--transcript", given, "--format", kind)[1]
    assert out != given.read_text("utf-8")
    assert timeless(out) == timeless(given.read_text("utf-8"))


def test_a_styled_vtt_gets_the_times_of_its_words(run, recognizer, speech, tmp_path):
    given = write(tmp_path / "a.vtt", STYLED)
    out = run("align", speech / "0880.wav", "--transcript", given, "--format", "vtt")[1]
    assert timeless(out) == timeless(STYLED)
    words = recognizer.align(speech / "0880.wav", given).words
    starts = [
        cue.start_time.milliseconds / 1000 + cue.start_time.seconds for cue in need_module("webvtt").from_string(out)
    ]
    assert starts == pytest.approx([words[0].start, words[3].start], abs=0.001)


def test_vtt_becomes_srt_with_its_text_and_italics(run, cases):
    folder = cases / "subtitle-punctuation"
    out = run("align", folder / "x.wav", "--transcript", folder / "vtt.txt", "--format", "srt")[1]
    first, _, last = (cue.content for cue in need_module("srt").parse(out))
    assert first == "Those fellows & are all <i>very</i> loyal, even Mainhall."
    assert last == "Thank you but I don't like it so well as this."


def test_case_srt_for_the_deaf_becomes_vtt(run, cases):
    out = run("align", cases / "subtitle-sdh/talk.flac", "--format", "vtt")[1]
    cues = need_module("webvtt").from_string(out).captions
    given = need_module("srt").parse((cases / "subtitle-sdh/talk.srt").read_text("utf-8"))
    assert [cue.voice for cue in cues] == [None, "MAN", None, None, None, "WOMAN 2", None, None]
    texts = [html.unescape(re.sub("<v [^>]*>", "", cue.raw_text)) for cue in cues]
    assert texts == [cue.content.replace("{\\an8}", "") for cue in given]
    assert "00:00:03.290" <= cues[1].start <= "00:00:03.330"  # the waveform rises at 3.31 s


@pytest.mark.parametrize("seed", range(20))
def test_retimed_cues_keep_their_order_and_do_not_overlap(seed):
    random = np.random.default_rng(seed)
    edges = np.cumsum(random.uniform(0.01, 2, 60)).reshape(-1, 2)
    cues = [WrittenCue(start, end, (0, 0), (0, 0)) for start, end in edges]
    heard = np.cumsum(random.uniform(0.1, 2, 60)).reshape(-1, 2)
    speech = {index: tuple(times) for index, times in enumerate(heard) if random.random() < 0.6}
    times = new_times(cues, "", speech, heard.max())
    assert all(times[index][0] == start for index, (start, _) in speech.items())
    assert all(0 <= start < end for start, end in times)
    assert all(before[1] <= after[0] + 1e-9 for before, after in zip(times, times[1:], strict=False))


def test_case_our_own_cues_can_be_read(run, cases):
    out = run("align", cases / "subtitle-cues/talk.flac", "--format", "srt")[1]
    cues = list(need_module("srt").parse(out))
    assert [cue.content for cue in cues][-3:-1] == ["Let me introduce you.", "Yes. No."]
    assert min((cue.end - cue.start).total_seconds() for cue in cues) >= 1
    gaps = [(after.start - before.end).total_seconds() for before, after in zip(cues, cues[1:], strict=False)]
    assert gaps[:4] == [0] * 4
    assert all(gap == 0 or gap >= 0.5 for gap in gaps)


def test_our_own_cues_keep_loose_punctuation(run, speech):
    text = "— He wasn&#39;t — an <i>ill</i>, disposed man !"
    out = run("align", speech / "0880.wav", "--text", text, "--format", "vtt")[1]
    assert out.splitlines()[3] == "— He wasn't — an ill, disposed man !"


def overlaps(eaf):
    found = []
    for name, (aligned, *_) in eaf.tiers.items():
        times = sorted((eaf.timeslots[first], eaf.timeslots[last]) for first, last, *_ in aligned.values())
        found += [name for before, after in zip(times, times[1:], strict=False) if after[0] < before[1]]
    return found


def test_case_an_eaf_keeps_its_dependent_tiers_and_links_its_audio(run, cases, tmp_path):
    pympi = need_module("pympi")
    assert run("align", cases / "elan-subdivision/sub.wav", "--format", "eaf", "-o", tmp_path)[0] == 0
    given, ours = (pympi.Eaf(str(folder / "sub.eaf")) for folder in (cases / "elan-subdivision", tmp_path))
    assert overlaps(ours) == []
    assert {name: ours.tiers[name][:3] for name in given.tiers} == {
        name: tier[:3] for name, tier in given.tiers.items()
    }
    assert ours.linguistic_types["sub"]["CONSTRAINTS"] == "Symbolic_Subdivision"
    assert len(ours.get_annotation_data_for_tier("words")) == 8
    (media,) = ours.get_linked_files()
    assert (cases / "elan-subdivision/sub.wav").samefile(unquote(urlparse(media["MEDIA_URL"]).path))
    assert (cases / "elan-subdivision/sub.wav").samefile(tmp_path / unquote(media["RELATIVE_MEDIA_URL"]))
    root = ElementTree.parse(tmp_path / "sub.eaf").getroot()
    assert list(dict.fromkeys(child.tag for child in root)) == [
        "HEADER",
        "TIME_ORDER",
        "TIER",
        "LINGUISTIC_TYPE",
        "CONSTRAINT",
    ]
    ids = [element.get("ANNOTATION_ID") for element in root.iterfind("TIER/ANNOTATION/*")]
    assert len(set(ids)) == len(ids)


def test_case_an_eaf_keeps_its_time_origin(run, recognizer, cases, tmp_path):
    assert recognizer.align(cases / "elan-offset/talk.flac", None).words[0].start == pytest.approx(3.31, abs=0.02)
    run("align", cases / "elan-offset/talk.flac", "--format", "eaf", "-o", tmp_path)
    ours = need_module("pympi").Eaf(str(tmp_path / "talk.eaf"))
    assert ours.get_linked_files()[0]["TIME_ORIGIN"] == "3000"
    assert ours.get_annotation_data_for_tier("words")[0][0] == pytest.approx(310, abs=20)


def test_each_recording_of_an_eaf_has_its_own_origin(recognizer, cases, tmp_path):
    text = (cases / "elan-offset/talk.eaf").read_text("utf-8")
    other = '<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/other.wav" MIME_TYPE="audio/x-wav" TIME_ORIGIN="9000"/>'
    write(tmp_path / "talk.eaf", text.replace("<MEDIA_DESCRIPTOR", other + "<MEDIA_DESCRIPTOR"))
    transcript = recognizer.align(shutil.copy(cases / "elan-offset/talk.flac", tmp_path), None).tiers
    assert transcript[0].intervals[0].start == 3.2


def test_an_eaf_that_is_aligned_again_renames_the_old_tiers(run, speech, tmp_path):
    run(
        "align",
        speech / "0880.wav",
        "--text",
        SENTENCE,
        "--format",
        "eaf",
        "-o",
        tmp_path / "1",
    )
    run("align", speech / "0880.wav", "--transcript", tmp_path / "1/0880.eaf", "--format", "eaf", "-o", tmp_path / "2")
    ours = need_module("pympi").Eaf(str(tmp_path / "2/0880.eaf"))
    assert {"words", "words (input)"} <= ours.tiers.keys()
    assert len(ours.get_linked_files()) == 1


def test_intervals_that_overlap_become_one_annotation(tmp_path):
    tiers = [Tier("a", [Interval(0, 2, "x"), Interval(1, 3, "y")]), Tier("b", [Interval(1, 1, "p")] * 2, True)]
    ours = need_module("pympi").Eaf(str(write(tmp_path / "a.eaf", format_eaf(Result("a", 3, [], tiers=tiers)))))
    assert overlaps(ours) == []
    assert ours.get_annotation_data_for_tier("a") == [(0, 3000, "x y")]
