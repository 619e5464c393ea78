"""Find /w y r l/ from acoustic properties, and give the reason for each. It needs no model and no transcript.

example: stressasr semivowels speech.wav --format textgrid -o grids/"""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from stressasr.cli import options

if TYPE_CHECKING:
    from stressasr.corpus.utterance import Utterance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_jobs(parser)
    options.add_results(parser, "json", "textgrid")


def run(args: argparse.Namespace) -> int:
    from functools import partial

    from stressasr.cli.batch import single_voice_utterances
    from stressasr.corpus.outputs import check_output, output_paths, write_texts
    from stressasr.jobs.run import run_job
    from stressasr.results.formats import GRID_SUFFIX

    target = "semivowels.jsonl" if args.format == "json" else GRID_SUFFIX
    utterances = single_voice_utterances(args, partial(output_paths, target, args.output), reads_transcripts=False)
    check_output(target, args.output, len(utterances))
    done = write_texts(run_job(partial(_job, args.format), utterances, args.jobs), target, args.output)
    return options.exit_status(done, len(utterances))


def _job(kind: str) -> Callable[["Utterance"], tuple[str, str]]:
    from stressasr.common.progress import log
    from stressasr.corpus.audio import load_audio
    from stressasr.features.frames import SAMPLE_RATE
    from stressasr.results.formats import json_line
    from stressasr.results.textgrid import format_points
    from stressasr.semivowels.events import find_semivowels
    from stressasr.semivowels.parameters import HIGH_BAND

    def find(utterance: "Utterance") -> tuple[str, str]:
        samples = load_audio(utterance, SAMPLE_RATE)
        found = find_semivowels(samples)
        if found.events and found.top < HIGH_BAND[0] + 1000:
            band = f"the band from {found.top:.0f} to {HIGH_BAND[1]} Hz"
            log.warning("%s: %s is missing, so fricatives may pass for sonorants", utterance.id, band)
        if kind == "json":
            return utterance.id, json_line({"id": utterance.id, "events": [event.to_dict() for event in found.events]})
        tiers = {
            "semivowels": [(event.time, event.name) for event in found.events],
            "reasons": [(event.time, event.reason) for event in found.events],
        }
        return utterance.id, format_points(len(samples) / SAMPLE_RATE, tiers)

    return find
