import json

import numpy as np
import pytest
import soundfile

from stressasr.corpus.audio import load_audio
from stressasr.corpus.inputs import find_utterances
from stressasr.corpus.transcripts.lookup import text_of
from tests.helpers import SAMPLES, write


def sound(path, seconds=1):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.linspace(-0.5, 0.5, seconds * 16_000), 16_000)
    return path


def test_a_folder_gives_distinct_ids_and_no_clutter(tmp_path):
    for name in ("x/a.wav", "y/a.wav", "b.wav", "b.flac", "c.WAV", "x-a.wav"):
        sound(tmp_path / name)
    for name in ("._c.flac", ".DS_Store", "Thumbs.db", "__MACOSX/c.wav"):
        write(tmp_path / name, "junk")
    (tmp_path / "x/loop").symlink_to(tmp_path)
    ids = [item.id for item in find_utterances([tmp_path, tmp_path / "c.WAV"])]
    assert ids == ["b-flac", "b-wav", "c", "x-a", "x-a-2", "y-a"]


def test_transcripts_are_found_by_name(tmp_path):
    for name in ("1-2-3", "a", "b", "c", "d"):
        sound(tmp_path / f"{name}.flac")
    write(tmp_path / "1-2.trans.txt", "1-2-3 FROM THE CHAPTER\n")
    write(tmp_path / "a.TXT", "text"), write(tmp_path / "b.lab", "lab")
    (tmp_path / "c.TextGrid").write_bytes((SAMPLES / "short.TextGrid").read_text(encoding="utf-8").encode("utf-16"))
    texts = [text_of(item) for item in find_utterances([tmp_path])]
    assert texts == ["FROM THE CHAPTER", "text", "lab", 'she said "café" twice', None]


def test_a_kaldi_folder_runs_pipes_only_when_allowed(tmp_path):
    audio = sound(tmp_path / "r.wav", 2)
    write(tmp_path / "wav.scp", f"file r.wav\npipe cat {audio} |\n")
    write(tmp_path / "segments", "a file 0.5 1.0\nb pipe 1 -1\nc gone 0 1\nd file 2 1\n")
    a, b, c, d = find_utterances([tmp_path])
    assert len(load_audio(a, 16_000)) == 8000
    assert "--allow-pipes" in b.problem
    assert "not in wav.scp" in c.problem
    assert "start end" in d.problem
    assert len(load_audio(find_utterances([tmp_path], allow_pipes=True)[1], 16_000)) == 16_000


@pytest.mark.parametrize("name", ["wav.scp", "recordings.jsonl"])
def test_an_impossible_path_fails_its_item_alone(name, run, tmp_path):
    paths = {"bad": "x" * 300, "good": str(sound(tmp_path / "r.wav"))}
    if name == "wav.scp":
        lines = [f"{key} {path}" for key, path in paths.items()]
    else:
        sizes = {"sampling_rate": 16_000, "num_samples": 16_000, "duration": 1}
        lines = [
            json.dumps({"id": key, "sources": [{"type": "file", "channels": [0], "source": path}], **sizes})
            for key, path in {**paths, "nul": "a\0b"}.items()
        ]
    listing = write(tmp_path / name, "\n".join(lines) + "\n")
    status, out, err = run("decode", tmp_path if name == "wav.scp" else listing)
    assert (status, out.split()[0]) == (1, "good")
    assert "too long" in err
    assert name == "wav.scp" or "NUL" in err


@pytest.mark.parametrize("name", ["", "cuts.jsonl.gz", "supervisions.jsonl.gz"])
def test_prepare_writes_manifests_that_lhotse_and_we_read_alike(name, run, tmp_path):
    import lhotse

    write(tmp_path / "in/wav.scp", f"r {sound(tmp_path / 'r.wav', 2)}\n")
    write(tmp_path / "in/segments", "a r 0.5 1.0\nb r 1.0 2.005\n")
    write(tmp_path / "in/text", "a first\nb second one\n")
    assert run("prepare", tmp_path / "in", "-o", tmp_path / "out")[0] == 0
    cuts = lhotse.load_manifest(tmp_path / "out/cuts.jsonl.gz")
    lhotse.validate(cuts)
    ours = find_utterances([tmp_path / "out" / name])
    assert [(item.id, item.text) for item in ours] == [("a", "first"), ("b", "second one")]
    for item, cut in zip(ours, cuts, strict=True):
        assert load_audio(item, 16_000) == pytest.approx(cut.load_audio()[0])


@pytest.mark.parametrize("fault", [{"duration": "n/a"}, {"duration": None}, {"start": -1}, {"id": 7}])
def test_a_bad_value_in_a_manifest_costs_only_its_line(fault, tmp_path):
    import lhotse

    row = lhotse.Recording.from_file(sound(tmp_path / "a.wav")).to_cut().to_dict()
    bad, good = find_utterances([write(tmp_path / "cuts.jsonl", f"{json.dumps(row | fault)}\n{json.dumps(row)}")])
    assert (bad.id, good.problem) == ("cuts.jsonl:1", None)
    assert "not a Lhotse cut" in bad.problem
