"""What a Python program may hand over."""

import io
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from stressasr import InputError, Recognizer, StressAsrError, align_files, decode_files
from tests.helpers import SENTENCE, ffmpeg, samples_of
from tests.pipeline.test_own_parts import MODEL, OCTAVE_DOWN, WORDS, ToneMeter


@pytest.fixture(scope="module")
def listed(few_words):
    return Recognizer.load(words=few_words[1])


def at_its_end(content):
    file = io.BytesIO()
    file.write(content)
    return file


@pytest.mark.parametrize("wrap", [bytes, bytearray, memoryview, io.BytesIO, at_its_end])
def test_a_files_content(wrap, listed, speech):
    content = (speech / "0880.wav").read_bytes()
    assert listed.decode(wrap(content)).words == listed.decode(speech / "0880.wav").words
    assert listed.align(wrap(content), "A: he was not\nB: an ill disposed young man").text == SENTENCE


def test_an_open_file_in_a_format_for_ffmpeg(listed, speech, tmp_path):
    ffmpeg("-i", speech / "0880.wav", tmp_path / "a.m4a")
    with open(tmp_path / "a.m4a", "rb") as file:
        assert listed.decode(file).text == SENTENCE


@pytest.mark.parametrize(
    ("audio", "cause"), [(b"text" * 9000, "no audio file"), (io.StringIO("a"), "'rb'"), (b"", "empty")]
)
def test_what_is_no_audio_is_refused(audio, cause, listed):
    with pytest.raises(StressAsrError, match=cause):
        listed.decode(audio)


def streamed(stream, chunks):
    return [word for chunk in chunks for word in stream.feed(chunk)] + stream.finish()


@pytest.mark.parametrize("size", [7, 3201])
@pytest.mark.parametrize("has_header", [False, True])
def test_a_stream_takes_bytes_cut_anywhere(has_header, size, listed, speech):
    samples = soundfile.read(speech / "0880.wav", dtype="int16")[0]
    content = (speech / "0880.wav").read_bytes() if has_header else bytearray(samples.tobytes())
    chunks = [content[first : first + size] for first in range(0, len(content), size)]
    assert streamed(listed.stream(), chunks) == streamed(listed.stream(), [samples])


def test_a_stream_refuses_a_wav_of_another_rate(listed, speech):
    with pytest.raises(StressAsrError, match="not 16-bit mono samples at 8000 Hz"):
        listed.stream(sample_rate=8000).feed((speech / "0880.wav").read_bytes())


def test_one_bad_array_fails_alone(listed, speech):
    clip = samples_of(speech / "0880.wav")
    first, *bad, last = listed.decode_all([clip, np.full(16_000, np.nan), clip[:10], None, clip])
    assert (first.result.text, last.result.text) == (SENTENCE, SENTENCE)
    assert [type(outcome) for outcome in bad] == [InputError] * 3


def without_young(hypothesis, emissions):
    return replace(hypothesis, words=[word for word in hypothesis.words if word.word != "YOUNG"])


@pytest.mark.parametrize("jobs", [1, 2])
def test_decode_files_takes_rescorers_and_never_resumes_past_them(jobs, speech, few_words, tmp_path):
    flags = {"words": few_words[1], "slots": None, "output": tmp_path, "jobs": jobs}
    inputs = [speech / "0880.wav", speech / "0930.wav"]
    decode_files(inputs, **flags)
    decode_files(inputs, rescorers=[without_young], **flags)
    assert (tmp_path / "text").read_text().splitlines()[0] == f"0880 {SENTENCE.replace('YOUNG ', '')}"


def test_a_rescorer_that_workers_cannot_get_is_refused(speech):
    with pytest.raises(StressAsrError, match="pickle"):
        decode_files(speech, rescorers=[lambda hypothesis, _: hypothesis], jobs=2)


def test_whole_collections_take_an_acoustic_model(tmp_path, capsys):
    soundfile.write(tmp_path / "a.wav", OCTAVE_DOWN, 16_000)
    decode_files(tmp_path, model=MODEL, acoustic=ToneMeter())
    assert capsys.readouterr().out.split()[1:] == WORDS
    align_files(tmp_path, model=MODEL, acoustic=ToneMeter(), text=" ".join(WORDS), format="ctm")
    assert capsys.readouterr().out.split()[4::6] == WORDS


def test_an_acoustic_model_is_refused_beside_another_toolkits_tokens(tmp_path):
    (tmp_path / "tokens.txt").write_text("<blk>\nA\nB")
    with pytest.raises(StressAsrError, match="`acoustic`"):
        Recognizer.load(tokens=tmp_path / "tokens.txt", acoustic=ToneMeter())
