"""Score a reading of a text: each sound, each word, the stress and the rhythm.

example: stressasr assess pupil.wav --text "They record a record" --format table"""

import argparse

from stressasr.cli.batch import add_alignment_arguments
from stressasr.cli.batch import run_alignment as run

__all__ = ["add_arguments", "run"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_alignment_arguments(parser, more_formats=["csv"])
