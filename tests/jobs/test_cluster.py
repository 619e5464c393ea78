"""Real Dask workers on loopback, with real limits on their memory."""

import logging
import shutil
from contextlib import ExitStack, contextmanager

import pytest

from stressasr.common.files import PACKAGE, data_folder
from tests.helpers import SENTENCE, json_lines, need_module, program, write
from tools.cluster import running, scheduler, wait_until, worker_command


@pytest.fixture
def cluster(tmp_path):
    """Starts a scheduler and a worker in each of the folders. A nanny watches each, and starts it again."""
    distributed = need_module("distributed")

    @contextmanager
    def start(*folders, memory="1GB"):
        with ExitStack() as stack:
            address = stack.enter_context(scheduler(tmp_path))
            for folder in folders:
                stack.enter_context(running(*worker_command(address), "--memory-limit", memory, folder=folder))
            with distributed.Client(address, set_as_default=False) as client:
                wait_until(lambda: len(client.nthreads()) == len(folders), 120)
                yield address, client

    yield start
    logging.getLogger("distributed").handlers.clear()


def test_a_worker_of_1_gb_compiles_the_graph_and_serves_run_after_run(cluster, speech, tmp_path, monkeypatch):
    monkeypatch.setenv("STRESSASR_CACHE", str(tmp_path / "cold"))
    with cluster(tmp_path) as (address, client):
        workers = client.nthreads()
        for number in range(5):
            lexicon = write(tmp_path / "lexicon", f"word{'s' * number} W ER1 D")  # so each run holds its own graph
            flags = ("--lexicon", lexicon, "--scheduler", address)
            ran = program("decode", speech / "0880.wav", *flags, text=True, timeout=600)
            assert ran.stdout == f"0880 {SENTENCE}\n", ran.stderr
        assert client.nthreads() == workers  # it was never killed


def test_a_worker_runs_whisper(cluster, speech, tmp_path):
    need_module("huggingface_hub")
    with cluster(tmp_path, memory="2GB") as (address, _):
        ran = program("decode", speech / "0880.wav", "--model", "medium", "--format", "json", "--scheduler", address)
    (result,) = json_lines(ran.stdout.decode())
    assert result["words"][0]["written"] == "He"


def test_a_worker_that_differs_is_left_out(cluster, run, speech, few_words, tmp_path):
    older = tmp_path / "older"
    shutil.copytree(PACKAGE, older / "stressasr", ignore=shutil.ignore_patterns("models"))
    (older / "stressasr/models").symlink_to(PACKAGE / "models")
    for name in ("lang", "graphs"):
        (older / name).symlink_to(data_folder(name))
    write(older / "stressasr/common/version.py", 'VERSION = "0.0.1"\n')
    with cluster(older, tmp_path) as (address, _):
        status, out, err = run("decode", speech, *few_words, "--scheduler", address)
    assert status == 0
    assert out == run("decode", speech, *few_words)[1]
    assert err.count("is not used: it differs") == 1


def test_an_item_that_kills_its_workers_fails_alone(cluster, run, speech, few_words, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "1")
    rows = [f"good{n} {speech / '0880.wav'}" for n in range(11)]
    rows.insert(1, "bad kill -9 $PPID |")
    write(tmp_path / "data/wav.scp", "\n".join(rows))
    with cluster(tmp_path) as (address, _):
        status, out, err = run("decode", tmp_path / "data", *few_words, "--allow-pipes", "--scheduler", address)
    assert status == 1
    assert out.splitlines() == [f"good{n} {SENTENCE}" for n in range(11)]
    assert "bad: every worker that took it died" in err


def test_paused_workers_are_an_error_and_no_silent_wait(cluster, run, speech, few_words, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "0.15")
    monkeypatch.setattr("stressasr.jobs.cluster._STUCK_SECONDS", 1)
    with cluster(tmp_path) as (address, _):
        status, _, err = run("decode", speech, *few_words, "--scheduler", address)
    assert status == 2
    assert "--memory-limit" in err


def test_a_grammar_that_no_worker_can_load_is_named(cluster, run, speech, tmp_path):
    with cluster(tmp_path) as (address, _):
        status, _, err = run("decode", speech, "--grammar", write(tmp_path / "bad.jsgf", "("), "--scheduler", address)
    assert status == 2
    assert "bad.jsgf" in err
