"""Align, and say on which syllable of each word the stress was heard.

example: stressasr stress pupil.wav --text "They record a record" --format table"""

from stressasr.cli.batch import add_alignment_arguments as add_arguments
from stressasr.cli.batch import run_alignment as run

__all__ = ["add_arguments", "run"]
