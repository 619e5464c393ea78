"""Download and compile now all that a first run would: for a container's image, or a cluster's shared cache.

example: stressasr warm --model medium"""

import argparse

from stressasr.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_lexicon(parser)
    options.add_grammars(parser, compiled=False)


def run(args: argparse.Namespace) -> int:
    from stressasr.common.files import cache_folder
    from stressasr.common.progress import log
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.pipeline.recognizer import Recognizer
    from stressasr.pipeline.warming import warm

    warm(Recognizer(DecodeOptions(**options.recognizer_flags(args))))
    log.info("ready; graphs are kept in %s", cache_folder())
    return 0
