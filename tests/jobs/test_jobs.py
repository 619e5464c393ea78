import json
import os
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from stressasr import StressAsrError
from stressasr.corpus.inputs import stream_utterances
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.run import run_shards
from stressasr.jobs.store import ShardStore
from stressasr.jobs.workers import Workers
from tests.helpers import need_module, write
from tools.cluster import decode_with_kills, running, stored, wait_until


def copies(speech, folder, times):
    names = sorted(speech.glob("*.wav"))
    write(folder / "wav.scp", "".join(f"{n}-{path.stem} {path}\n" for n in range(times) for path in names))
    return folder


def test_a_shard_is_stored_while_an_earlier_one_runs_and_the_order_is_kept(tmp_path):
    utterances = [Utterance(str(n), command="x", duration=50) for n in range(40)]

    def work(shard):
        if shard[0].id == "0":
            wait_until(lambda: "39" in stored(tmp_path), 20)
        return [StressAsrError("bad") if item.id == "7" else {"id": item.id} for item in shard]

    with ThreadPoolExecutor(2) as pool:
        workers = Workers({}, lambda shard: pool.submit(work, shard), lambda: 2)
        found = list(run_shards(workers, iter(utterances), 120, ShardStore(tmp_path, "")))
    assert isinstance(found.pop(7), StressAsrError)
    assert [one["id"] for one in found] == sorted(stored(tmp_path), key=int) == [str(n) for n in range(40) if n != 7]


def test_a_rerun_does_only_what_is_missing_changed_or_damaged(run, speech, tmp_path):
    audio, out = shutil.copytree(speech, tmp_path / "audio"), tmp_path / "out"

    def decoded(*flags):
        before = set(out.glob(".shards/*"))
        assert run("decode", audio, "-o", out, *flags)[0] == 0
        new = set(out.glob(".shards/*")) - before
        return sorted(one["id"] for path in new for one in json.loads(path.read_text())["outcomes"].values())

    everything, text = decoded(), (out / "text").read_text()
    assert len(everything) == 5
    assert decoded() == []
    assert (out / "text").read_text() == text
    shard = next(path for path in out.glob(".shards/*") if "YOUNG MAN" in path.read_text())
    shard.write_text(shard.read_text().replace("YOUNG MAN", "OLD MAN"))
    assert "0880" in decoded()
    assert (out / "text").read_text() == text
    shutil.copy(speech / "0880.wav", audio / f"{everything[0]}.wav")
    assert decoded() == everything[:1]
    assert (out / "text").read_text().count("ILL DISPOSED YOUNG") == 2
    assert decoded("--beam", 9) == everything == sorted(stored(out))
    for word in ("yes", "no"):
        assert decoded("--words", write(tmp_path / "words", word)) == everything


@pytest.mark.parametrize("flags", [(), ("--beam", 9)])
def test_a_trial_on_one_file_keeps_the_shards_of_a_stopped_job(flags, run, speech, few_words, tmp_path):
    run("decode", speech, *few_words, "-o", tmp_path)
    (tmp_path / "text").unlink()
    shards = set(tmp_path.glob(".shards/*"))
    assert run("decode", speech / "0880.wav", *few_words, *flags, "-o", tmp_path)[0] == 0
    assert shards <= set(tmp_path.glob(".shards/*"))


def test_workers_share_one_mapped_graph_and_end_with_a_killed_parent(run, speech, tmp_path):
    psutil = need_module("psutil")
    corpus, out = copies(speech, tmp_path / "data", 30), tmp_path / "out"
    with running("stressasr", "decode", corpus, "--jobs", 2, "-o", out) as parent:
        wait_until(lambda: len(stored(out)) > 20, 300)
        children = psutil.Process(parent.pid).children()
        maps = [{m.path for m in child.memory_maps() if m.path.endswith("/arcs.npy")} for child in children]
    first, second = filter(None, maps)
    assert first == second
    assert not (out / "text").exists()
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 10)


def test_a_cluster_survives_a_killed_worker_and_a_killed_client(run, speech, tmp_path):
    need_module("distributed")
    alone = run("decode", speech)[1].splitlines()
    corpus, out = Path(os.path.relpath(copies(speech, tmp_path / "data", 40))), tmp_path / "out"
    assert 0 < decode_with_kills(corpus, out, 200, tmp_path) < 200
    assert (out / "text").read_text().splitlines() == [f"{n}-{line}" for n in range(40) for line in alone]
    assert len(stored(out)) == 200


def test_no_scheduler_gives_a_message(run, speech, monkeypatch):
    need_module("distributed")
    monkeypatch.setattr("stressasr.jobs.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        status, _, err = run("decode", speech, "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert status == 2
    assert "no Dask scheduler answers" in err


def test_a_large_manifest_is_read_as_it_is_needed(tmp_path):
    source = {"type": "file", "channels": [0], "source": "a.wav"}
    row = {"sources": [source], "sampling_rate": 16_000, "num_samples": 16_000, "duration": 1}
    lines = [json.dumps({"id": f"r{n % 14_999}", **row}) + "\n" for n in range(15_000)]
    path = write(tmp_path / "recordings.jsonl", "".join(lines))
    items = iter(stream_utterances([path]))
    assert next(items).id == "r0"
    with open(path, "a") as file:
        file.write(json.dumps({"id": "late", **row}))
    assert [item.id for item in items][-3:] == ["r14998", "r0-2", "late"]


def test_supervisions_are_valid_in_lhotse_on_the_recordings_clock(run, speech, tmp_path):
    import lhotse

    write(tmp_path / "wav.scp", f"0880 {speech / '0880.wav'}\n")
    write(tmp_path / "segments", "end 0880 1.1 2.99\n")
    assert run("decode", tmp_path, "--format", "lhotse", "-o", tmp_path / "out")[0] == 0
    found = lhotse.load_manifest(tmp_path / "out/supervisions.jsonl")
    recordings = lhotse.RecordingSet.from_recordings([lhotse.Recording.from_file(speech / "0880.wav")])
    lhotse.validate_recordings_and_supervisions(recordings, found)
    last = found["end"].alignment["word"][-1]
    assert (last.symbol, last.start, last.end) == ("MAN", pytest.approx(2.33, abs=0.05), pytest.approx(2.8, abs=0.08))
    assert [phone.symbol for phone in found["end"].alignment["phone"][-3:]] == ["M", "AE", "N"]
