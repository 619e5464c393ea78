"""Write an HTML page with the text, its misplaced stress, the audio and tiers. With no transcript, it is recognised.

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
    about = "the page; or a folder, which gets report.html and index.html (default: standard output)"
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=about)


def run(args: argparse.Namespace) -> int:
    from stressasr.cli.batch import single_voice_utterances
    from stressasr.common.errors import StressAsrError
    from stressasr.common.files import write_text
    from stressasr.corpus.audio import load_audio
    from stressasr.corpus.transcripts.formats import parse_transcript
    from stressasr.corpus.transcripts.lookup import find_transcript
    from stressasr.corpus.utterance import Utterance
    from stressasr.features.frames import SAMPLE_RATE
    from stressasr.jobs.run import run_job
    from stressasr.pipeline.files import warn_of_mismatches, with_transcript
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.report.page import FIRST_PAGE, INDEX_FILE, Report

    is_folder = args.output is not None and args.output.suffix.lower() not in (".html", ".htm")
    outputs = [args.output / FIRST_PAGE, args.output / INDEX_FILE] if is_folder else [args.output]
    flags = DecodeOptions(**options.recognizer_flags(args, "channel"))
    utterances = single_voice_utterances(args, lambda _: outputs, [*flags.input_files(), args.transcript])
    utterances = with_transcript(utterances, args.text, args.transcript)
    recognizer = Recognizer(flags).prepared()
    report = Report(recognizer.lang.language, args.output if is_folder else None)

    def add(utterance: Utterance) -> None:
        samples = load_audio(utterance, SAMPLE_RATE)
        report.make_room(samples)
        tiers = args.tiers
        text = find_transcript(utterance, tiers) if args.text is None else parse_transcript(args.text, tiers)
        if text is None:
            result = recognizer.decode(samples)
            heard = " ".join(token.text for token in result.tokens())
            result = recognizer.stress(samples, heard) if heard else result
        else:  # several speakers may each have a channel
            result = recognizer.stress(utterance if len(text.speakers) > 1 else samples, text)
        result.id = utterance.id
        report.add(warn_of_mismatches(result), samples)

    def add_or_list_as_failed(utterance: Utterance) -> None:
        try:
            add(utterance)
        except StressAsrError as error:
            report.add_failure(utterance.id, str(error))
            raise

    done = len(list(run_job(lambda: add_or_list_as_failed, utterances)))
    if done and is_folder:
        report.write_folder()
    elif done and args.output is None:
        print(report.html(), end="")
    elif done:
        write_text(args.output, report.html())
    return options.exit_status(done, len(utterances))
