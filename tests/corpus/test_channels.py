"""Calls with a speaker on each channel, and the manifests that describe them."""

import json

import lhotse
import numpy as np
import pytest
import soundfile
from lhotse import CutSet, MultiCut, Recording, SupervisionSegment
from lhotse.supervision import AlignmentItem

from stressasr import Recognizer
from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.results.textgrid import parse_textgrid
from tests.helpers import OTHER_SENTENCE, SENTENCE, ffmpeg, json_lines, samples_of, write, write_call


@pytest.fixture
def call(speech, tmp_path):
    return write_call(speech, tmp_path / "call.wav")


def by_speaker(result):
    said = {}
    for word in result["words"]:
        said[word.get("speaker")] = f"{said.get(word.get('speaker'), '')} {word['word']}".strip()
    return said


def saved(cuts, path):
    CutSet.from_cuts(cuts).to_file(path)
    return path


def call_cut(path, channels=(0, 1)):
    recording = Recording.from_file(path)
    supervisions = [
        SupervisionSegment("a", recording.id, 0, 3, channels[0], SENTENCE, speaker="ann"),
        SupervisionSegment("b", recording.id, 3, recording.duration - 3, channels[1], OTHER_SENTENCE, speaker="bob"),
    ]
    return MultiCut("call", 0, recording.duration, list(channels), supervisions, recording=recording)


def test_mixing_two_speakers_gives_a_notice(run, call, few_words):
    assert "--channel" in run("decode", call, *few_words)[2]


def test_plain_stereo_gives_no_notice(run, speech, few_words, tmp_path):
    ffmpeg("-i", speech / "0880.wav", "-ac", 2, tmp_path / "a.mp3")
    assert run("decode", tmp_path / "a.mp3", *few_words)[2] == ""


def test_a_channel_is_chosen_by_its_number(run, call, few_words):
    assert run("decode", call, *few_words, "--channel", 1) == (0, f"call {OTHER_SENTENCE}\n", "")
    assert "no channel 2" in run("decode", call, *few_words, "--channel", 2)[2]


def test_each_channel_is_a_speaker_of_one_result(run, call, few_words):
    flags = ("decode", call, *few_words, "--channel", "each")
    (result,) = json_lines(run(*flags, "--format", "json")[1])
    assert by_speaker(result) == {"0": SENTENCE, "1": OTHER_SENTENCE}
    assert run(*flags)[1] == f"call {SENTENCE} {OTHER_SENTENCE}\n"
    assert {line.split()[1] for line in run(*flags, "--format", "ctm")[1].splitlines()} == {"1", "2"}
    tiers = parse_textgrid(run(*flags, "--format", "textgrid")[1], "grid")
    assert " ".join(interval.text for interval in tiers["1 - words"] if interval.text) == OTHER_SENTENCE


def test_python_takes_the_channel_of_a_path_an_array_or_a_stream(call, few_words):
    recognizer = Recognizer.load(words=few_words[1], channel="each")
    assert recognizer.decode(call).words == recognizer.decode(samples_of(call).T).words
    assert recognizer.decode(call, channel=1).text == OTHER_SENTENCE
    stream = recognizer.stream(channel=0)
    assert " ".join(word.word for word in stream.feed(samples_of(call)) + stream.finish()) == SENTENCE


def test_one_transcript_cannot_be_aligned_to_each_channel(run, call):
    status, _, err = run("align", call, "--text", SENTENCE, "--channel", "each")
    assert status == 2
    assert "who speaks on which channel" in err


def test_stereo_in_wav_scp_is_channel_0_with_a_warning(run, call, few_words, tmp_path):
    write(tmp_path / "wav.scp", f"call {call}")
    _, out, err = run("decode", tmp_path, *few_words)
    assert out == f"call {SENTENCE}\n"
    assert "only channel 0 of 2" in err
    assert run("decode", tmp_path, *few_words, "--channel", 1)[1:] == (f"call {OTHER_SENTENCE}\n", "")


@pytest.mark.parametrize("command", ["decode", "align"])
def test_each_supervision_is_heard_on_its_own_channel(command, run, call, speech, few_words, tmp_path):
    first, second = samples_of(call).T
    other = np.resize(samples_of(speech / "0870.wav"), len(first))
    soundfile.write(tmp_path / "four.wav", np.stack([other, first, other, second], 1), 16_000)
    cuts = saved([call_cut(tmp_path / "four.wav", (1, 3))], tmp_path / "cuts.jsonl")
    (result,) = json_lines(run(command, cuts, "--format", "json", *(few_words if command == "decode" else ()))[1])
    assert by_speaker(result) == {"ann": SENTENCE, "bob": OTHER_SENTENCE}


def test_a_cut_on_two_of_four_channels_mixes_only_those(tmp_path):
    frames = np.random.default_rng(0).uniform(-0.5, 0.5, (8000, 4))
    soundfile.write(tmp_path / "four.wav", frames, 16_000)
    cut = Recording.from_file(tmp_path / "four.wav").to_cut().with_channels([0, 2])
    (item,) = find_utterances([saved([cut], tmp_path / "cuts.jsonl")])
    np.testing.assert_allclose(load_audio(item, 16_000), frames[:, [0, 2]].mean(1), atol=1e-4)


def test_a_recording_with_a_file_for_each_channel(run, call, few_words, tmp_path):
    cut = call_cut(call)
    cut.recording.sources = []
    for channel, samples in enumerate(samples_of(call).T):
        soundfile.write(tmp_path / f"{channel}.wav", samples, 16_000)
        cut.recording.sources.append(lhotse.AudioSource("file", [channel], str(tmp_path / f"{channel}.wav")))
    cuts = saved([cut], tmp_path / "cuts.jsonl")
    (result,) = json_lines(run("decode", cuts, *few_words, "--format", "json")[1])
    assert by_speaker(result) == {"ann": SENTENCE, "bob": OTHER_SENTENCE}
    assert run("prepare", cuts, "-o", tmp_path / "data")[0] == 0
    ann, bob = lhotse.load_manifest(tmp_path / "data/cuts.jsonl.gz")
    np.testing.assert_array_equal(bob.load_audio()[0], samples_of(tmp_path / "1.wav"))
    assert (ann.supervisions[0].text, bob.supervisions[0].text) == (SENTENCE, OTHER_SENTENCE)


def test_only_the_aligned_words_inside_a_window_are_its_text(speech, tmp_path):
    cut = Recording.from_file(speech / "0880.wav").to_cut()
    words = [AlignmentItem("early", 0.2, 0.5), AlignmentItem("late", 2.2, 0.5)]
    cut.supervisions = [SupervisionSegment("s", "0880", 0, cut.duration, text="early late", alignment={"word": words})]
    windows = find_utterances([saved(cut.cut_into_windows(1.5), tmp_path / "cuts.jsonl")])
    assert [window.text for window in windows] == ["early", "late"]


def test_a_supervision_that_overhangs_is_left_out_with_a_warning(run, speech, tmp_path):
    cut = Recording.from_file(speech / "0880.wav").to_cut()
    own = SupervisionSegment("own", "0880", 0, 2.8, text=SENTENCE)
    cut.supervisions = [own, SupervisionSegment("next", "0880", 2.74, 0.25, text="other words")]
    first, _ = cut.trim_to_supervisions()
    _, out, err = run("align", saved([first], tmp_path / "cuts.jsonl"))
    assert json.loads(out)["text"] == SENTENCE
    assert "next overhangs" in err


@pytest.mark.parametrize(
    "change",
    [
        lambda cut: cut.pad(5, direction="both"),
        lambda cut: cut.mix(cut.perturb_volume(0.1), offset_other_by=1),
        lambda cut: cut.append(cut),
        lambda cut: cut.perturb_speed(1.1).truncate(offset=0.5),
        lambda cut: cut.perturb_volume(0.5),
        lambda cut: cut.resample(8000).pad(4).resample(16_000),
    ],
    ids=["padded", "mixed", "appended", "faster", "quieter", "resampled"],
)
def test_lhotse_makes_the_audio_of_its_own_cuts(change, speech, tmp_path):
    cut = Recording.from_file(speech / "0880.wav").to_cut()
    cut.supervisions = [SupervisionSegment("s", "0880", 0.6, 2, text="words")]
    cut = change(cut)
    (item,) = find_utterances([saved([cut], tmp_path / "cuts.jsonl")])
    np.testing.assert_allclose(load_audio(item, 16_000), cut.load_audio()[0], atol=1e-6)
    assert item.text == " ".join(supervision.text for supervision in cut.supervisions)


def test_a_command_deep_in_a_mixed_cut_needs_the_flag(speech, tmp_path):
    cut = Recording.from_file(speech / "0880.wav").to_cut()
    cut.recording.sources = [lhotse.AudioSource("command", [0], f"cat {speech / '0880.wav'}")]
    cuts = saved([cut.pad(4)], tmp_path / "cuts.jsonl")
    assert "--allow-pipes" in find_utterances([cuts])[0].problem
    assert len(load_audio(find_utterances([cuts], allow_pipes=True)[0], 16_000)) == 64_000


def test_shar_is_read_as_lhotse_reads_it(speech, tmp_path):
    cuts = [Recording.from_file(path).to_cut().truncate(offset=0.5) for path in sorted(speech.glob("*.wav"))]
    CutSet.from_cuts(cuts).to_shar(tmp_path, {"recording": "flac"}, shard_size=2)
    for item, cut in zip(find_utterances([tmp_path]), CutSet.from_shar(in_dir=tmp_path), strict=True):
        np.testing.assert_array_equal(load_audio(item, 16_000), cut.load_audio()[0])


def test_a_folder_of_recordings_and_supervisions_is_a_corpus(run, speech, tmp_path):
    run("prepare", speech, "-o", tmp_path)
    (tmp_path / "cuts.jsonl.gz").unlink()
    assert find_utterances([tmp_path])[1].text.upper() == SENTENCE


@pytest.mark.parametrize("name", ["a.m4a", "a.mp3"])
def test_lhotse_loads_what_prepare_makes_of_any_format(name, run, speech, tmp_path):
    ffmpeg("-i", speech / "0870.wav", tmp_path / "a.m4a")
    (tmp_path / "a.mp3").write_bytes(ffmpeg("-i", speech / "0870.wav", "-q:a", 4, "-f", "mp3", "-"))
    assert run("prepare", tmp_path / name, "-o", tmp_path / "data")[0] == 0
    cuts = lhotse.load_manifest(tmp_path / "data/cuts.jsonl.gz")
    lhotse.validate(cuts, read_data=True)
    assert cuts[0].load_audio().shape[1] == pytest.approx(7.1 * 16_000, rel=0.02)


def test_kaldi_s_two_orders_agree_for_mary_and_mary_jane(run, tmp_path):
    for speaker, name in (("mary", "z"), ("mary-jane", "a"), ("mary", "b")):
        soundfile.write(write(tmp_path / f"in/{speaker}/{name}.wav", ""), np.zeros(800), 16_000)
    assert run("prepare", tmp_path / "in", "--format", "kaldi", "-o", tmp_path / "out")[0] == 0
    rows = [line.split() for line in (tmp_path / "out/utt2spk").read_text().splitlines()]
    assert rows == sorted(rows)
    assert [speaker for _, speaker in rows] == ["mary", "mary", "mary-jane"]


@pytest.mark.parametrize("flags", [(), ("--channel", "each"), ("--channel", 1)])
@pytest.mark.parametrize("has_segments", [False, True])
def test_decoded_supervisions_fit_the_prepared_recordings(has_segments, flags, run, call, few_words, tmp_path):
    corpus = call
    if has_segments:
        corpus = write(tmp_path / "kaldi/wav.scp", f"talk {call}").parent
        write(corpus / "segments", "one talk 0 3\ntwo talk 3 6")
    run("prepare", corpus, *flags, "-o", tmp_path / "data")
    run("decode", corpus, *flags, *few_words, "--format", "lhotse", "-o", tmp_path / "out")
    decoded = lhotse.load_manifest(tmp_path / "out/supervisions.jsonl")
    prepared = lhotse.load_manifest(tmp_path / "data/supervisions.jsonl.gz")
    lhotse.validate_recordings_and_supervisions(lhotse.load_manifest(tmp_path / "data/recordings.jsonl.gz"), decoded)
    assert [(s.id, s.recording_id, s.channel) for s in decoded] == [(s.id, s.recording_id, s.channel) for s in prepared]


def test_mixed_stereo_is_written_as_both_channels(run, call, few_words):
    assert json.loads(run("decode", call, *few_words, "--format", "lhotse")[1])["channel"] == [0, 1]


def test_a_ctm_by_recording_has_its_files_channels_and_times(run, call, few_words, tmp_path):
    write(tmp_path / "wav.scp", f"talk-A {call}\ntalk-B {call}")
    write(tmp_path / "segments", "first talk-B 3 6.2 1\nsecond talk-A 0 3 0")
    write(tmp_path / "reco2file_and_channel", "talk-A talk A\ntalk-B talk B")
    out = run("decode", tmp_path, *few_words, "--format", "ctm", "--by-recording")[1]
    rows = [line.split() for line in out.splitlines()]
    assert [(row[0], row[1], row[4]) for row in (rows[0], rows[-1])] == [("talk", "A", "HE"), ("talk", "B", "HIMSELF")]
    assert 5 < float(rows[-1][2]) < 6.2
