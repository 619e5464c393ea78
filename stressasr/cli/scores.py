"""Write acoustic scores as ID.npy, for `decode` or another toolkit's decoder.

example: stressasr scores recordings/ -o scores/"""

import argparse
from pathlib import Path

from stressasr.cli import options
from stressasr.cli.batch import single_voice_utterances


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_model(parser)
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from stressasr.acoustic.scores import save_scores
    from stressasr.corpus.folders import SCORES_SUFFIX
    from stressasr.corpus.utterance import Utterance
    from stressasr.jobs.run import run_job
    from stressasr.model.folder import model_files
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.results.formats import file_name

    def path_of(name: str) -> Path:
        return Path(args.output, file_name(name, SCORES_SUFFIX))

    utterances = single_voice_utterances(args, lambda ids: map(path_of, ids), model_files(args.model))
    recognizer = Recognizer.load(args.model, device=args.device)

    def write(utterance: Utterance) -> None:
        save_scores(path_of(utterance.id), recognizer.scores(utterance))

    return options.exit_status(len(list(run_job(lambda: write, utterances))), len(utterances))
