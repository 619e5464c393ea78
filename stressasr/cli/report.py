"""Write one HTML page with the audio, spectrogram, pitch, tiers and stress. With no transcript, it is recognised.

example: stressasr report pupil.wav --text "They record a record" -o report.html"""

import argparse
from pathlib import Path

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_text(parser)
    options.add_model(parser)
    options.add_lexicon(parser)
    options.add_device(parser)
    about = "the page; or a folder, which gets report.html (default: standard output)"
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.cli.batch import single_voice_utterances
    from stressasr.common.files import write_text
    from stressasr.corpus.audio import load_audio
    from stressasr.corpus.transcripts import transcript_of
    from stressasr.corpus.utterance import Utterance
    from stressasr.features.frames import SAMPLE_RATE
    from stressasr.jobs.run import run_job
    from stressasr.pipeline.files import warn_of_mismatches
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.report.page import Page

    path = args.output
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        path = path / "report.html"
    flags = DecodeOptions(**options.recognizer_flags(args, "channel"))
    utterances = single_voice_utterances(args, lambda _: [path], flags.input_files())
    recognizer = Recognizer(flags).prepared()
    page = Page()

    def add(utterance: Utterance) -> None:
        samples = load_audio(utterance, SAMPLE_RATE)
        page.check_room(samples)
        text = transcript_of(utterance) if args.text is None else args.text
        result = recognizer.decode(samples) if text is None else recognizer.stress(samples, text)
        if text is None and result.words:
            result = recognizer.stress(samples, result.text)
        result.id = utterance.id
        page.add(warn_of_mismatches(result), samples)

    done = len(list(run_job(lambda: add, utterances)))
    if done and path is None:
        print(page.html(), end="")
    elif done:
        write_text(path, page.html())
    return options.exit_status(done, len(utterances))
