"""The error that users see."""

from collections.abc import Sequence


class StressAsrError(Exception):
    """A fault in the input or the set-up. Its message names the place, the cause and the remedy."""


def raise_problems(source: object, problems: Sequence[tuple[int, str]]) -> None:
    """Report every bad line of a file at once, if there are any."""
    if problems:
        lines = [f"{source}:{number}: {problem}" for number, problem in sorted(problems)]
        if len(lines) > 1:
            lines.insert(0, f"{source} has {len(lines)} bad lines")
        raise StressAsrError("\n".join(lines))
