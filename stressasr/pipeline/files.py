"""Whole collections, from their paths to output files: what `stressasr decode`, `align`, `stress` and `assess` do."""

import json
import os
import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from stressasr.common.errors import InputError, StressAsrError
from stressasr.common.files import write_text
from stressasr.common.progress import collecting_warnings, log
from stressasr.common.version import VERSION
from stressasr.corpus.channels import with_channel
from stressasr.corpus.guard import Guard
from stressasr.corpus.inputs import find_utterances, stream_utterances
from stressasr.corpus.outputs import is_suffix
from stressasr.corpus.utterance import Utterance
from stressasr.jobs.cluster import cluster_workers
from stressasr.jobs.run import SHARD_SECONDS, run_job, run_shards
from stressasr.jobs.store import ShardStore
from stressasr.jobs.workers import Job, Workers, local_workers
from stressasr.pipeline.adaptation import adapted_scorer
from stressasr.pipeline.decode.transcriber import Decoded
from stressasr.pipeline.options import DecodeOptions, FileName
from stressasr.pipeline.outputs import Outputs
from stressasr.pipeline.recognizer import Recognizer
from stressasr.results.types import Result
from stressasr.search.match import FULL

Inputs = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Task = Literal["align", "stress", "assess"]  # a method of `Recognizer`

_K2_SHARDS = 5  # times as long, to fill its batches
_REVISIONS = {"srt": " 2", "vtt": " 2", "eaf": " 2"}  # of the formats that an older shard has in another form


class Tally(NamedTuple):
    """How many items were written, and how many failed and were named in the log."""

    done: int
    failed: int


def decode_files(
    inputs: Inputs,
    *,
    format: str | Sequence[str] = "text",
    output: FileName = None,
    by_recording: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    stats: FileName = None,
    allow_pipes: bool = False,
    **flags: Any,
) -> Tally:
    """Recognise whole collections, as `stressasr decode` does. Returns how many items were done, and how many failed.

    Args:
        inputs: one or more of: an audio file, a folder, a manifest, a Kaldi data folder, a corpus's listing.
        format: `text`, `txt`, `json`, `ctm`, `table`, `textgrid`, `mfa`, `eaf`, `srt`, `vtt` or `lhotse`; or several.
        output: the folder for the results, from which a run is resumed. Without it they are printed.
        by_recording: in a CTM, give each segment's recording, its channel, and times on the recording's clock.
        jobs: how many processes to run.
        scheduler: the address of a Dask cluster to run on.
        stats: a file for the search's time and settings.
        allow_pipes: run the shell commands in wav.scp or a manifest.
        flags: the arguments of `Recognizer.load`.
    """
    options, own = _options_of(flags, is_shared=jobs > 1 or scheduler is not None)
    outputs = Outputs.of(format, output, by_recording=by_recording)
    paths = _paths_of(inputs)
    folder = outputs.folder
    stats_path = None if stats is None else Path(stats)
    utterances = stream_utterances(paths, allow_pipes, scores=True)
    utterances = _guarded(utterances, paths, options, outputs, stats_path, reads_transcripts=False)
    most = len(utterances) if isinstance(utterances, Sized) else 1 + jobs
    outputs.check(most)
    sums = {"audio_seconds": 0.0, "search_seconds": 0.0}
    total = 0
    make_job = partial(_decoding_job, own, replace(outputs, folder=folder and folder.absolute()))
    with _decoding_workers(make_job, options, min(jobs, most), scheduler) as workers:
        # No fingerprint tells when the caller's own code has changed, so its results are not kept for resuming.
        store = ShardStore(folder, workers.about["fingerprint"]) if folder and not own else None
        settings = workers.about["settings"]
        shard_seconds = SHARD_SECONDS * (_K2_SHARDS if settings["engine"] == "k2" else 1)

        def texts() -> Iterator[tuple[str, list[str]]]:
            nonlocal total
            for outcome in run_shards(workers, utterances, shard_seconds, store):
                total += 1
                if not isinstance(outcome, StressAsrError):
                    for message in outcome.get("warnings", ()):
                        log.warning("%s", message)
                    for name in sums:
                        sums[name] += outcome[name]
                    yield outcome["id"], [outcome["text"], *outcome.get("more_texts", ())]

        done = outputs.write(texts())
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
    assess: bool = False,
    adapt: bool = False,
    format: str | Sequence[str] = "json",
    output: FileName = None,
    by_recording: bool = False,
    jobs: int = 1,
    allow_pipes: bool = False,
    **flags: Any,
) -> Tally:
    """Align whole collections, as `stressasr align` does. Returns how many items were done, and how many failed.

    `decode_files` explains `inputs`, `format`, `output`, `by_recording`, `jobs`, `allow_pipes` and `flags`.

    Args:
        text: what was said, in the place of the transcripts beside the audio.
        transcript: the same as a file, for one recording.
        tiers: the names of the transcripts' tiers, speakers or columns to read, if not those that look like speech.
        stress: also judge where the stress fell, as `stressasr stress` does.
        assess: also score the pronunciation, as `stressasr assess` does. The format may then be `csv`.
        adapt: first let the network learn from these recordings, which takes minutes and needs torch.
    """
    options, own = _options_of(flags, is_shared=jobs > 1)
    outputs = Outputs.of(format, output, by_recording=by_recording, has_scores=assess)
    task: Task = "assess" if assess else "stress" if stress else "align"
    paths = _paths_of(inputs)
    utterances = find_utterances(paths, allow_pipes)
    utterances = with_transcript(utterances, text, transcript)
    _guarded(utterances, paths, options, outputs, reads_transcripts=text is None)
    outputs.check(len(utterances))
    aligned = align_utterances(utterances, options, text=text, tiers=tiers, task=task, jobs=jobs, own=own, adapt=adapt)
    done = outputs.write((result.id, outputs.texts(warn_of_mismatches(result), one)) for one, result in aligned)
    return Tally(done, len(utterances) - done)


def align_utterances(
    utterances: Sequence[Utterance],
    options: DecodeOptions,
    *,
    text: str | None = None,
    tiers: Collection[str] = (),
    task: Task = "align",
    jobs: int = 1,
    own: Mapping[str, Any] | None = None,
    adapt: bool = False,
) -> Iterator[tuple[Utterance, Result]]:
    """Each that can be aligned, on the channels that were heard, with its result."""
    own = own or {}
    if adapt and (task == "assess" or "acoustic" in own):
        raise InputError("`adapt` is not for `assess`, where it would learn the faults, nor for your own `acoustic`")
    with options.shared_among(jobs + adapt) as shared:
        if adapt:
            own = {**own, "acoustic": adapted_scorer(utterances, shared, text, tiers, jobs)}
        yield from run_job(partial(_alignment_job, shared, own, text, tiers, task), utterances, jobs)


def with_transcript(utterances: list[Utterance], text: str | None, transcript: FileName) -> list[Utterance]:
    """As `--transcript` asks, if it is given."""
    if transcript is None:
        return utterances
    if text is not None:
        raise InputError("give --text or --transcript, not both")
    if len(utterances) > 1:
        raise InputError("--transcript is for one recording; put each one's transcript beside it, under its name")
    return [replace(utterance, text=None, text_path=Path(transcript), voices=()) for utterance in utterances]


def warn_of_mismatches(result: Result) -> Result:
    names_speakers = result.names_speakers
    for found in result.mismatches:
        if found.kind == "not_in_audio":
            problem = f"the audio lacks these words, from word {found.position + 1}: {found.text[:300]}"
        else:
            problem = "the transcript lacks what is said here"
        name = f"{result.id}, speaker {found.speaker}" if names_speakers and found.speaker else result.id
        result.warnings.append(f"{name}, {found.start:.2f} to {found.end:.2f} s: {problem}")
        log.warning("%s", result.warnings[-1])
    return result


def _options_of(flags: dict[str, Any], *, is_shared: bool) -> tuple[DecodeOptions, dict[str, Any]]:
    """With those of the caller's own parts that are given. `is_shared` says that other processes will need them."""
    own = {name: flags.pop(name, None) for name in ("acoustic", "text_decoder")}
    own |= {name: tuple(flags.pop(name, None) or ()) or None for name in ("rescorers", "analyses")}
    own = {name: part for name, part in own.items() if part is not None}
    try:
        pickle.dumps(own if is_shared else None)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"other processes need {' and '.join(own)} that pickle can send ({error}); "
            "define them at the top of a module, or use one job"
        ) from error
    if "device" in flags:
        flags["device"] = str(flags["device"])
    return DecodeOptions(**flags), own


def _paths_of(inputs: Inputs) -> list[Path]:
    return [Path(inputs)] if isinstance(inputs, str | os.PathLike) else list(map(Path, inputs))


def _guarded(
    utterances: Iterable[Utterance],
    inputs: Sequence[Path],
    options: DecodeOptions,
    outputs: Outputs,
    stats: Path | None = None,
    *,
    reads_transcripts: bool,
) -> Iterable[Utterance]:
    """Refuses an output that is an input. A corpus that is read as it is needed is checked as it is read."""
    listed = utterances if isinstance(utterances, list) else []
    paths = outputs.paths([utterance.id for utterance in listed])
    if stats is not None and os.path.realpath(stats) in map(os.path.realpath, paths):
        raise InputError(f"{stats} would get both the results and the statistics; name another file")
    if outputs.folder is not None and not listed:
        paths += (path for target in filter(is_suffix, outputs.targets) for path in outputs.folder.glob(f"*{target}"))
    guard = Guard([*paths, stats])
    if paths or stats:
        guard.check(options.input_files())
        guard.check_corpus(inputs, listed, reads_transcripts=reads_transcripts)
    return listed or guard.watch(utterances, reads_transcripts=reads_transcripts)


@contextmanager
def _decoding_workers(
    make_job: Callable[[DecodeOptions], Job], options: DecodeOptions, processes: int, scheduler: str | None
) -> Iterator[Workers]:
    if scheduler is not None:
        with cluster_workers(partial(make_job, options.anchored()), scheduler) as workers:
            yield workers
        return
    with (
        options.shared_among(processes) as shared,
        local_workers(partial(make_job, shared), processes) as workers,
    ):
        yield workers


def _decoding_job(own: Mapping[str, Any], outputs: Outputs, options: DecodeOptions) -> Job:
    recognizer = Recognizer(replace(options, channel=None), **own).prepared(for_decoding=True)

    def outcome_of(utterance: Utterance, found: Decoded) -> dict[str, Any]:
        """Its warnings go with it, so that they reach the user from a worker, and again when a run is resumed."""
        warnings = found.result.warnings
        if found.result.match not in (None, FULL):
            warnings.append(f"{found.result.id}: the speech is outside the grammar (match: {found.result.match})")
        text, *more_texts = outputs.texts(found.result, utterance)
        return {
            "id": found.result.id,
            "text": text,
            "more_texts": more_texts,
            "audio_seconds": found.result.duration,
            "search_seconds": found.search_seconds,
            "warnings": [message for message in warnings if message not in recognizer.transcriber.warnings],
        }

    def work(shard: Sequence[Utterance]) -> list[Any]:
        utterances = [with_channel(utterance, options.channel) for utterance in shard]
        with collecting_warnings([], quietly=True):
            outcomes = recognizer.decode_all(utterances, words_only=outputs.kinds == ("text",))
        pairs = zip(utterances, outcomes, strict=True)
        return [found if isinstance(found, StressAsrError) else outcome_of(one, found) for one, found in pairs]

    decoder = recognizer.transcriber.plan.decoder
    settings = {"beam": decoder.beam, "max_active": decoder.max_active, "engine": decoder.engine.name}
    form = ", ".join(kind + _REVISIONS.get(kind, "") for kind in outputs.kinds)
    return Job(
        work, {"settings": settings, "fingerprint": f"{VERSION} {form} {options.channel} {recognizer.fingerprint}"}
    )


def _alignment_job(
    options: DecodeOptions, own: Mapping[str, Any], text: str | None, tiers: Collection[str], task: Task
) -> Callable[[Utterance], tuple[Utterance, Result]]:
    recognizer = Recognizer(options, **own).prepared()
    if task == "assess":
        _ = recognizer.assessor  # so that its failure is one error, and not each item's
    align = getattr(recognizer, task)
    return lambda utterance: (with_channel(utterance, options.channel), align(utterance, text, tiers=tiers))
