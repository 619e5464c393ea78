"""A transcript to read, and several formats from one run."""

import io
import re
import shutil

import numpy as np
import soundfile

from stressasr import Result, Word, decode_files
from stressasr.results.paragraphs import format_txt
from tests.helpers import SENTENCE, json_lines, samples_of, write


def result_of(rows, language="en"):
    words = [Word(word, start, start + 0.3, 1.0, [], **fields) for word, start, fields in rows]
    return Result("a", 100.0, words, language=language)


def test_words_that_nobody_wrote_get_capitals_and_full_stops():
    rows = [("YES", 0, {}), ("I'M", 0.3, {}), ("IN", 0.6, {}), ("ARE", 2, {}), ("YOU", 2.3, {}), ("I", 9, {})]
    assert result_of(rows).written == "Yes I'm in. Are you. I."
    assert result_of(rows, "fi").written == "Yes i'm in. Are you. I."
    assert format_txt(result_of(rows)) == "Yes I'm in. Are you.\n\nI.\n"


def test_speakers_who_overlap_keep_their_sentences_whole():
    said = [("It's", 0, "Ann"), ("No!", 0.2, "Bob"), ("$25.", 0.4, "Ann"), ("<b>", 1.0, "Bob")]
    rows = [(written.upper(), start, {"written": written, "speaker": speaker}) for written, start, speaker in said]
    rows.insert(3, ("DOLLARS", 0.7, {"written": "$25.", "speaker": "Ann", "is_joined": True}))
    assert format_txt(result_of(rows)) == "Ann: It's $25.\n\nBob: No! <b>\n"


def test_a_long_speech_is_cut_into_paragraphs_between_sentences():
    rows = [("W", 0.3 * at, {"written": "w." if at % 30 == 29 else "w"}) for at in range(300)]
    assert [len(part.split()) for part in format_txt(result_of(rows)).split("\n\n")] == [120, 120, 60]


def test_several_formats_from_one_run_are_what_each_is_alone(run, speech, tmp_path):
    formats = ("txt", "json", "srt", "text")
    flags = [part for name in formats for part in ("--format", name)]
    for _ in range(2):  # the second is resumed
        assert run("decode", speech, *flags, "-o", tmp_path / "all")[0] == 0
    for name in formats:
        decode_files(speech, format=name, output=tmp_path / "each")
    together, alone = ({p.name: p.read_text() for p in (tmp_path / one).glob("[!.]*")} for one in ("all", "each"))
    assert (together, len(together)) == (alone, 12)
    assert together["0880.txt"] == f"{SENTENCE.capitalize()}.\n"
    assert json_lines(together["results.jsonl"])[1]["written"] == f"{SENTENCE.capitalize()}."


def test_without_a_folder_the_last_format_is_printed(run, speech):
    _, out, errors = run("align", speech / "0880.wav", "--format", "json", "--format", "ctm")
    assert (out.split()[4], "name a folder with -o" in errors) == ("HE", True)


def test_txt_is_never_written_over_the_users_transcript(run, speech, tmp_path):
    shutil.copy(speech / "0880.wav", tmp_path / "a.wav")
    transcript = write(tmp_path / "a.txt", "my own")
    status, _, errors = run("decode", tmp_path, "--format", "srt", "--format", "txt", "-o", tmp_path)
    assert (status, transcript.read_text(), "would be overwritten" in errors) == (2, "my own", True)
    assert not (tmp_path / "a.srt").exists()


def test_a_long_file_shows_how_far_it_is(recognizer, speech, tmp_path, monkeypatch):
    soundfile.write(tmp_path / "talk.wav", np.tile(samples_of(speech / "0870.wav"), 20), 16_000)
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr("stressasr.common.progress._BAR_DELAY", 0)
    recognizer.decode(tmp_path / "talk.wav")
    assert re.search(r"talk: +[1-9]\d%.*/142 ", terminal.getvalue())
