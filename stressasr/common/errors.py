"""The errors that users see."""

from collections.abc import Sequence

MANY_LINES = 20  # a message lists as many bad lines, but of more only the first few
SHOWN_OF_MANY = 3


class StressAsrError(Exception):
    """A fault in the input or the set-up. Its message names the place, the cause and the remedy."""

    def at(self, place: object) -> "StressAsrError":
        """The same kind of error, with a `place` such as a file's name in front of its message."""
        return type(self)(f"{place}: {self}")


class InputError(StressAsrError):
    """A file, an array or an argument is wrong. Correct it."""


class LimitError(StressAsrError):
    """The input is past a stated limit, or the memory. Split it, or ask for less."""


class InstallError(StressAsrError):
    """A package, a program, a download or a device is missing. Install it; the input may be sound."""


def raise_problems(source: object, problems: Sequence[tuple[int, str]]) -> None:
    """Report the bad lines of a file at once, if there are any."""
    if problems:
        lines = [f"{source}:{number}: {problem}" for number, problem in sorted(problems)]
        if len(lines) > MANY_LINES:
            lines[SHOWN_OF_MANY:] = [f"and {len(lines) - SHOWN_OF_MANY:,} more"]
        if len(problems) > 1:
            lines.insert(0, f"{source} has {len(problems):,} bad lines")
        raise InputError("\n".join(lines))
