"""Whole collections, from their paths to output files: what `stressasr decode`, `align` and `stress` do."""

import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from stressasr.common.errors import StressAsrError
from stressasr.common.files import write_text
from stressasr.common.progress import log
from stressasr.common.version import VERSION
from stressasr.corpus.channels import with_channel
from stressasr.corpus.guard import Guard
from stressasr.corpus.inputs import find_utterances, stream_utterances
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.cluster import cluster_workers
from stressasr.jobs.run import SHARD_SECONDS, run_job, run_shards
from stressasr.jobs.store import ShardStore
from stressasr.jobs.workers import Job, Workers, local_workers
from stressasr.pipeline.options import DecodeOptions, FileName
from stressasr.pipeline.recognizer import Recognizer
from stressasr.pipeline.rendering import RECORDING_CTM, output_name, rendered, sorted_ctm
from stressasr.results.formats import check_output, is_suffix, output_paths, write_texts
from stressasr.results.types import Result
from stressasr.search.match import FULL

Inputs = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_K2_SHARDS = 5  # times as long, to fill its batches


class Tally(NamedTuple):
    """How many items were written, and how many failed and were named in the log."""

    done: int
    failed: int


def decode_files(
    inputs: Inputs,
    *,
    format: str = "text",
    output: FileName = None,
    by_recording: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    stats: FileName = None,
    allow_pipes: bool = False,
    **flags: Any,
) -> Tally:
    """`stressasr decode`, with its flags by name. `flags` are those of `Recognizer.load`."""
    options = DecodeOptions(**flags)
    kind = _kind_of(format, by_recording)
    target = output_name(kind)
    paths = _paths_of(inputs)
    folder = None if output is None else Path(output)
    stats_path = None if stats is None else Path(stats)
    utterances = stream_utterances(paths, allow_pipes, scores=True)
    utterances = _guarded(utterances, paths, options, target, folder, stats_path)
    most = len(utterances) if isinstance(utterances, Sized) else 1 + jobs
    check_output(target, folder, most)
    sums = {"audio_seconds": 0.0, "search_seconds": 0.0}
    total = 0
    with _decoding_workers(options, kind, min(jobs, most), scheduler) as workers:
        store = ShardStore(folder, workers.about["fingerprint"]) if folder else None
        settings = workers.about["settings"]
        shard_seconds = SHARD_SECONDS * (_K2_SHARDS if settings["engine"] == "k2" else 1)

        def texts() -> Iterator[tuple[str, str]]:
            nonlocal total
            for outcome in run_shards(workers, utterances, shard_seconds, store):
                total += 1
                if not isinstance(outcome, StressAsrError):
                    for name in sums:
                        sums[name] += outcome[name]
                    yield outcome["id"], outcome["text"]

        done = _write(texts(), kind, folder)
    if store and done == total:
        store.drop_stale()
    if stats_path and done:
        write_text(stats_path, json.dumps(sums | settings) + "\n")
    return Tally(done, total - done)


def align_files(
    inputs: Inputs,
    *,
    text: str | None = None,
    transcript: FileName = None,
    tiers: Collection[str] = (),
    stress: bool = False,
    format: str = "json",
    output: FileName = None,
    by_recording: bool = False,
    jobs: int = 1,
    allow_pipes: bool = False,
    **flags: Any,
) -> Tally:
    """`stressasr align`, or with `stress` that command, as `decode_files` is for `decode`."""
    options = DecodeOptions(**flags)
    kind = _kind_of(format, by_recording)
    paths = _paths_of(inputs)
    folder = None if output is None else Path(output)
    utterances = find_utterances(paths, allow_pipes)
    utterances = with_transcript(utterances, text, transcript)
    _guarded(utterances, paths, options, output_name(kind), folder)
    check_output(output_name(kind), folder, len(utterances))
    aligned = align_utterances(utterances, options, text=text, tiers=tiers, stress=stress, jobs=jobs)
    texts = ((result.id, rendered(warn_of_mismatches(result), utterance, kind)) for utterance, result in aligned)
    done = _write(texts, kind, folder)
    return Tally(done, len(utterances) - done)


def align_utterances(
    utterances: Sequence[Utterance],
    options: DecodeOptions,
    *,
    text: str | None = None,
    tiers: Collection[str] = (),
    stress: bool = False,
    jobs: int = 1,
) -> Iterator[tuple[Utterance, Result]]:
    """Each that can be aligned, on the channels that were heard, with its result."""
    with options.shared_among(jobs) as shared:
        yield from run_job(partial(_alignment_job, shared, text, tiers, stress), utterances, jobs)


def with_transcript(utterances: list[Utterance], text: str | None, transcript: FileName) -> list[Utterance]:
    """As `--transcript` asks, if it is given."""
    if transcript is None:
        return utterances
    if text is not None:
        raise StressAsrError("give --text or --transcript, not both")
    if len(utterances) > 1:
        raise StressAsrError("--transcript is for one recording; put each one's transcript beside it, under its name")
    return [replace(utterance, text=None, text_path=Path(transcript), voices=()) for utterance in utterances]


def warn_of_mismatches(result: Result) -> Result:
    names_speakers = result.names_speakers
    for found in result.mismatches:
        if found.kind == "not_in_audio":
            problem = f"the audio lacks these words, from word {found.position + 1}: {found.text[:300]}"
        else:
            problem = "the transcript lacks what is said here"
        name = f"{result.id}, speaker {found.speaker}" if names_speakers and found.speaker else result.id
        log.warning("%s, %.2f to %.2f s: %s", name, found.start, found.end, problem)
    return result


def _kind_of(format: str, by_recording: bool) -> str:
    if by_recording and format != "ctm":
        raise StressAsrError("--by-recording is for `--format ctm`")
    return RECORDING_CTM if by_recording else format


def _paths_of(inputs: Inputs) -> list[Path]:
    return [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))


def _guarded(
    utterances: Iterable[Utterance],
    inputs: Sequence[Path],
    options: DecodeOptions,
    target: str,
    folder: Path | None,
    stats: Path | None = None,
) -> Iterable[Utterance]:
    """Refuses an output that is an input. A corpus that is read as it is needed is checked as it is read."""
    listed = utterances if isinstance(utterances, list) else []
    outputs = output_paths(target, folder, (utterance.id for utterance in listed))
    if stats is not None and os.path.realpath(stats) in map(os.path.realpath, outputs):
        raise StressAsrError(f"{stats} would get both the results and the statistics; name another file")
    if folder is not None and is_suffix(target) and not listed:
        outputs += folder.glob(f"*{target}")
    guard = Guard([*outputs, stats])
    if outputs or stats:
        guard.check(options.input_files())
        guard.check_corpus(inputs, listed)
    return listed or guard.watch(utterances)


def _write(texts: Iterable[tuple[str, str]], kind: str, folder: Path | None) -> int:
    if kind != RECORDING_CTM:
        return write_texts(texts, output_name(kind), folder)
    everything = [text for _, text in texts]
    write_texts([("", sorted_ctm(everything))] if everything else [], output_name(kind), folder)
    return len(everything)


@contextmanager
def _decoding_workers(options: DecodeOptions, kind: str, processes: int, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is not None:
        with cluster_workers(partial(_decoding_job, options.anchored(), kind), scheduler) as workers:
            yield workers
        return
    with (
        options.shared_among(processes) as shared,
        local_workers(partial(_decoding_job, shared, kind), processes) as workers,
    ):
        yield workers


def _decoding_job(options: DecodeOptions, kind: str) -> Job:
    recognizer = Recognizer(replace(options, channel=None)).prepared(for_decoding=True)

    def work(shard: Sequence[Utterance]) -> list[Any]:
        utterances = [with_channel(utterance, options.channel) for utterance in shard]
        outcomes: list[Any] = []
        for utterance, found in zip(
            utterances, recognizer.decode_all(utterances, words_only=kind == "text"), strict=True
        ):
            if isinstance(found, StressAsrError):
                outcomes.append(found)
                continue
            if found.result.match not in (None, FULL):
                log.warning("%s: the speech is outside the grammar (match: %s)", found.result.id, found.result.match)
            outcome = {"id": found.result.id, "text": rendered(found.result, utterance, kind)}
            outcomes.append(outcome | {"audio_seconds": found.result.duration, "search_seconds": found.search_seconds})
        return outcomes

    decoder = recognizer.transcriber.decoder
    settings = {"beam": decoder.beam, "max_active": decoder.max_active, "engine": decoder.engine.name}
    return Job(
        work, {"settings": settings, "fingerprint": f"{VERSION} {kind} {options.channel} {recognizer.fingerprint}"}
    )


def _alignment_job(
    options: DecodeOptions, text: str | None, tiers: Collection[str], stress: bool
) -> Callable[[Utterance], tuple[Utterance, Result]]:
    recognizer = Recognizer(options).prepared()
    align = recognizer.stress if stress else recognizer.align
    return lambda utterance: (with_channel(utterance, options.channel), align(utterance, text, tiers=tiers))
