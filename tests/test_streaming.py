import io
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr

from stressasr import Recognizer, StressAsrError
from stressasr.corpus.audio import audio_blocks
from stressasr.corpus.live import read_live
from stressasr.corpus.utterance import Utterance
from stressasr.features.pauses import pieces
from stressasr.results.error_rates import Errors
from tests.helpers import SENTENCE, samples_of, write


@pytest.fixture(scope="module")
def talk(speech):
    return np.concatenate([soundfile.read(path, dtype="float32")[0] for path in sorted(speech.glob("*.wav"))])


def streamed(stream, samples, size):
    """Each word, with the seconds of audio that had been fed when it came."""
    found = [(w, stream.duration) for at in range(0, len(samples), size) for w in stream.feed(samples[at : at + size])]
    return found + [(word, stream.duration) for word in stream.finish()]


def test_words_come_soon_and_like_the_offline_ones_whatever_the_chunks(recognizer, talk):
    found, offline = streamed(recognizer.stream(), talk, 1601), recognizer.decode(talk)
    words = [word for word, _ in found]
    assert words == [word for word, _ in streamed(recognizer.stream(), talk, len(talk))]
    assert Errors.of([(offline.text.split(), [word.word for word in words])]).rate < 15
    assert max(heard - word.end for word, heard in found if word.end > 3) < 3
    times = [round(time, 6) for word in words for phone in word.phones for time in (phone.start, phone.end)]
    assert times == sorted(times)
    # A word with clear edges, unlike that between the nasals of YOUNG MAN.
    ours, theirs = (next(word for word in some if word.word == "DISPOSED") for some in (words, offline.words))
    assert (ours.start, ours.end) == pytest.approx((theirs.start, theirs.end), abs=0.04)


def test_a_stream_under_a_grammar_at_another_rate_and_in_silence(speech, tmp_path):
    recognizer = Recognizer.load(grammar=write(tmp_path / "g.jsgf", f"public <s> = {SENTENCE};"))
    samples = soxr.resample(np.pad(soundfile.read(speech / "0880.wav")[0], (0, 40_000)), 16_000, 44_100)
    stream = recognizer.stream(sample_rate=44_100)
    assert " ".join(word.word for word in stream.feed(samples)) == SENTENCE
    assert stream.finish() == []
    assert streamed(recognizer.stream(), np.zeros(80_000), 999) == [] == recognizer.stream().finish()
    with pytest.raises(StressAsrError, match="finished"):
        stream.feed(samples)


def test_the_command_prints_words_before_its_input_ends(talk):
    command = [sys.executable, "-m", "stressasr", "decode", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write((talk[:160_000] * 32767).astype("<i2").tobytes())
        process.stdin.flush()
        early = os.read(process.stdout.fileno(), 1000)
        late, _ = process.communicate()
    assert early.startswith(b"stdin ")
    assert b"YOUNG MAN" in early + late
    assert (early + late).count(b"\n") == 1


@pytest.mark.parametrize(
    ("form", "subtype"), [("WAV", "PCM_16"), ("WAV", "ULAW"), ("WAVEX", "PCM_24"), ("WAV", "FLOAT"), ("FLAC", None)]
)
@pytest.mark.parametrize("size", [None, b"\0\0\0\0", b"\xff\xff\xff\xff"])
def test_what_recorders_write_to_a_pipe(form, subtype, size):
    samples, content = np.random.default_rng(0).uniform(-0.5, 0.5, 50_000), io.BytesIO()
    soundfile.write(content, np.stack([samples] * 2, 1), 8000, subtype, format=form)
    head, mark, rest = content.getvalue().partition(b"data")
    rate, blocks = read_live(io.BytesIO(head + mark + (size + rest[4:] if size and form != "FLAC" else rest)), 8000)
    assert rate == 8000
    assert np.abs(np.concatenate(list(blocks)) - samples).max() < 0.02


def test_an_hour_is_cut_at_pauses_in_little_memory_and_nothing_is_lost(tmp_path):
    seven = np.pad(np.random.default_rng(0).normal(0, 0.1, 104_000), (0, 8000))
    with soundfile.SoundFile(tmp_path / "a.wav", "w", 16_000, 1) as file:
        for _ in range(515):
            file.write(seven)
    tracemalloc.start()
    lengths = [len(piece) for piece in pieces(audio_blocks(Utterance("a", tmp_path / "a.wav"), 16_000, 4000))]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(lengths) == 515 * len(seven)
    assert max(lengths) <= 90 * 16_000
    assert peak < 30e6
    assert (np.cumsum(lengths[:-1]) % len(seven) > 104_000).all()


def test_a_long_recording_loses_no_words_at_its_cuts(recognizer, talk):
    once, often = (recognizer.decode(np.tile(talk, times)) for times in (1, 8))
    assert often.text.count("YOUNG MAN") == 8
    assert Errors.of([(once.text.split() * 8, often.text.split())]).rate < 10


def test_streams_that_take_turns_get_what_each_gets_alone(recognizer, speech):
    clips = [np.array_split(samples_of(speech / f"{name}.wav"), 20) for name in ("0870", "0880", "0930")]

    def step(stream, chunk):
        return [(word.word, word.start, word.end) for word in (*stream.feed(chunk), *stream.provisional)]

    alone = []
    for clip in clips:
        stream = recognizer.stream()
        alone.append([step(stream, chunk) for chunk in clip])
    streams = [recognizer.stream() for _ in clips]
    in_turn = [list(map(step, streams, chunks)) for chunks in zip(*clips, strict=True)]
    assert [list(own) for own in zip(*in_turn, strict=True)] == alone
    assert all(any(own) for own in alone)
