"""Files that libsndfile alone would read in part, on the wrong clock, or not at all."""

import io
import os
import shutil

import numpy as np
import pytest
import soundfile

from stressasr import StressAsrError
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.live import read_live
from stressasr.corpus.utterance import Utterance
from tests.helpers import SENTENCE, ffmpeg, program, samples_of, write

RATE = 16_000
PICTURE = ("-f", "lavfi", "-i", "testsrc=size=176x144:rate=25:duration=6")


def load(path, **fields):
    return load_audio(Utterance("a", path, **fields), RATE)


def onsets(samples):
    """The seconds at which a tone begins."""
    loud = np.flatnonzero(np.abs(samples) > 0.2)
    return (loud[np.diff(loud, prepend=-RATE) > RATE // 10] / RATE).tolist()


@pytest.fixture
def tones(tmp_path):
    """Four seconds: hiss, which makes a variable bit rate start high, and tones at 1 s and 3.5 s."""
    time = np.arange(4 * RATE) / RATE
    is_on = (np.abs(time - 1.1) < 0.1) | (np.abs(time - 3.6) < 0.1)
    hiss = np.random.default_rng(0).uniform(-0.1, 0.1, len(time)) * (time < 0.5)
    soundfile.write(tmp_path / "tones.wav", 0.5 * np.sin(2 * np.pi * 440 * time) * is_on + hiss, RATE)
    return tmp_path / "tones.wav"


@pytest.mark.parametrize("flags", ["-q:a 2", "-q:a 5 -ar 44100 -ac 2", "-q:a 2 -ar 8000 -id3v2_version 0"])
def test_an_mp3_from_a_pipe_is_read_to_its_end(flags, tones, tmp_path):
    (tmp_path / "a.mp3").write_bytes(ffmpeg("-i", tones, *flags.split(), "-f", "mp3", "-"))
    assert onsets(load(tmp_path / "a.mp3")) == pytest.approx([1, 3.5], abs=0.15)


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "opus", "flac", "wav"])
@pytest.mark.parametrize("second", ["", "-ar 48000 -ac 2"])
def test_joined_files_are_read_whole(suffix, second, tones, tmp_path):
    ffmpeg("-i", tones, tmp_path / f"1.{suffix}")
    ffmpeg("-i", tones, *second.split(), tmp_path / f"2.{suffix}")
    joined = tmp_path / f"a.{suffix}"
    joined.write_bytes(b"".join((tmp_path / f"{number}.{suffix}").read_bytes() for number in (1, 2, 1)))
    assert onsets(load(joined)) == pytest.approx([1, 3.5, 5, 7.5, 9, 11.5], abs=0.02)
    assert onsets(load(joined, start=8, duration=2)) == pytest.approx([1], abs=0.02)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts", "flv", "mpg"])
def test_sound_that_starts_late_keeps_the_video_s_clock(suffix, tones, tmp_path):
    ffmpeg(*PICTURE, "-itsoffset", 1.5, "-i", tones, "-ar", 44_100, tmp_path / f"a.{suffix}")
    assert onsets(load(tmp_path / f"a.{suffix}")) == pytest.approx([2.5, 5], abs=0.06)


@pytest.mark.parametrize("suffix", ["mkv", "ts"])
def test_a_gap_in_a_video_s_sound_is_silence(suffix, tones, tmp_path):
    ffmpeg(*PICTURE, "-i", tones, "-af", "aselect='not(between(t,1.5,3))'", "-c:a", "aac", tmp_path / f"a.{suffix}")
    assert onsets(load(tmp_path / f"a.{suffix}")) == pytest.approx([1, 3.5], abs=0.1)


@pytest.mark.parametrize(
    ("name", "flags"), [("a.wav", "-c:a libmp3lame"), ("a.wav", "-c:a gsm_ms -ar 8000"), ("a.caf", "-c:a alac")]
)
def test_a_segment_of_a_rare_codec(name, flags, tones, tmp_path):
    ffmpeg("-i", tones, *flags.split(), tmp_path / name)
    assert onsets(load(tmp_path / name)) == pytest.approx([1, 3.5], abs=0.08)
    assert onsets(load(tmp_path / name, start=3, duration=0.9)) == pytest.approx([0.5], abs=0.08)


def test_a_kaldi_archive_is_read_at_its_offsets(tones, speech, tmp_path):
    first = b"tones " + tones.read_bytes()
    (tmp_path / "wav.ark").write_bytes(first + b"speech " + (speech / "0880.wav").read_bytes())
    write(tmp_path / "wav.scp", f"tones wav.ark:6\nspeech wav.ark:{len(first) + 7}\nwrong wav.ark:9\n")
    one, other, wrong = find_utterances([tmp_path])
    np.testing.assert_array_equal(load_audio(one, RATE), samples_of(tones))
    np.testing.assert_array_equal(load_audio(other, RATE), samples_of(speech / "0880.wav"))
    with pytest.raises(StressAsrError, match="no WAV begins at byte 9"):
        load_audio(wrong, RATE)


def test_a_folder_s_videos_are_all_found_and_read(tones, tmp_path):
    formats = {"ts": "mpegts", "mts": "mpegts", "mpg": "mpeg", "flv": "flv", "wmv": "asf", "3gp": "mp4", "avi": "avi"}
    (tmp_path / "videos").mkdir()
    for suffix, form in formats.items():
        ffmpeg(*PICTURE, "-i", tones, "-ar", 44_100, "-f", form, tmp_path / f"videos/{suffix}.{suffix}")
    found = {item.id: len(onsets(load_audio(item, RATE))) for item in find_utterances([tmp_path / "videos"])}
    assert found == dict.fromkeys(formats, 2)


def test_audio_under_an_odd_ending_is_not_passed_over_in_silence(tones, tmp_path, caplog):
    shutil.copy(tones, tmp_path / "take.rec")
    assert [item.id for item in find_utterances([tmp_path])] == ["tones"]
    assert "take.rec" in caplog.text


@pytest.mark.parametrize(
    "playlist",
    ["#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:4,\n{}\n#EXT-X-ENDLIST\n", "ffconcat version 1.0\nfile {}\n"],
)
def test_a_playlist_is_not_followed(playlist, tones, tmp_path):
    ffmpeg("-i", tones, tmp_path / "sound.ts")
    with pytest.raises(StressAsrError, match="not audio"):
        load(write(tmp_path / "list.ts", playlist.format("sound.ts")))


def test_bad_bytes_in_aac_are_called_damage(speech, tmp_path):
    content = bytearray(ffmpeg("-i", speech / "0870.wav", "-f", "adts", "-"))
    content[len(content) // 2 : len(content) // 2 + 600] = np.random.default_rng(0).bytes(600)
    (tmp_path / "a.aac").write_bytes(content)
    with pytest.raises(StressAsrError, match="damaged"):
        load(tmp_path / "a.aac")


def test_a_video_with_no_sound_says_so(tmp_path):
    ffmpeg(*PICTURE, tmp_path / "a.mp4")
    with pytest.raises(StressAsrError, match="no sound track"):
        load(tmp_path / "a.mp4")


def live(content):
    rate, blocks = read_live(io.BytesIO(content), RATE)
    assert rate == RATE
    return np.concatenate(list(blocks))


@pytest.mark.parametrize("first", [-1025, -3073, -7169, -3585])
def test_raw_samples_may_begin_like_an_mp3_or_aac_frame(first, speech):
    samples = soundfile.read(speech / "0880.wav", dtype="int16")[0]
    samples[:2] = first, 0x0090
    np.testing.assert_array_equal(live(samples.tobytes()), samples / 32768)


@pytest.mark.parametrize(
    "flags", ["-ar 8000 -id3v2_version 0 -f mp3", "-f adts", "-f mpegts", "-ar 44100 -f flv", "-c:a adpcm_ms -f wav"]
)
def test_a_stream_in_any_format_is_not_taken_for_raw_samples(flags, tones):
    assert onsets(live(ffmpeg("-i", tones, *flags.split(), "-"))) == pytest.approx([1, 3.5], abs=0.15)


def test_a_stream_of_big_endian_wav(tones):
    content = io.BytesIO()
    soundfile.write(content, samples_of(tones), RATE, format="WAV", endian="BIG")
    assert onsets(live(content.getvalue())) == pytest.approx([1, 3.5], abs=0.01)


def test_a_stream_of_joined_wavs(tones):
    assert onsets(live(2 * tones.read_bytes())) == pytest.approx([1, 3.5, 5, 7.5], abs=0.01)


@pytest.mark.parametrize("convert", [lambda samples: samples.astype("i8"), lambda samples: samples.tolist()])
def test_python_s_integers_are_samples(convert, recognizer, speech):
    samples = soundfile.read(speech / "0880.wav", dtype="int16")[0]
    assert recognizer.decode(convert(samples)).text == SENTENCE


@pytest.mark.parametrize("size", [1, 2, 1601])
def test_stereo_chunks_of_any_size_give_the_same_words(size, recognizer, speech):
    samples = samples_of(speech / "0880.wav")
    frames = np.stack([samples, 0.5 * samples], 1)
    stream = recognizer.stream()
    words = [word for first in range(0, len(frames), size) for word in stream.feed(frames[first : first + size])]
    assert stream.duration == len(samples) / RATE
    assert " ".join(word.word for word in words + stream.finish()) == SENTENCE


def test_accents_work_under_an_ascii_locale(speech, few_words, tmp_path):
    shutil.copy(speech / "0880.wav", write(tmp_path / "clips/café.wav", ""))
    listing = write(tmp_path / "test.tsv", "Client Id\tPath\tSentence\nZoë\tcafé.wav\tHe was\n")
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    ran = program("decode", listing, *few_words, "--format", "lhotse", env=environment)
    assert '"id": "café"' in ran.stdout.decode()
    assert '"speaker": "Zoë"' in ran.stdout.decode()
