"""Find when each word, syllable and phone of a transcript was said.

example: stressasr align interviews/ --format textgrid -o grids/"""

from stressasr.cli.batch import add_alignment_arguments as add_arguments
from stressasr.cli.batch import run_alignment as run

__all__ = ["add_arguments", "run"]
