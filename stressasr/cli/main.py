"""The `stressasr` program."""

import argparse
import atexit
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from stressasr.common.errors import StressAsrError
from stressasr.common.packages import lack_of
from stressasr.common.progress import log, send_messages_to_stderr
from stressasr.common.signals import ENDING, on_signals
from stressasr.common.version import VERSION

COMMANDS = (
    *("decode", "lattices", "align", "stress", "assess", "report", "measure", "semivowels", "durations", "analyse"),
    *(
        "score",
        "scores",
        "graph",
        "validate",
        "build",
        "lang",
        "lm",
        "prepare",
        "train",
        "tune",
        "serve",
        "warm",
        "doctor",
    ),
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "stressasr", description="Recognise and align speech, and hear where the stress falls.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"stressasr {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"stressasr.cli.{name}")
        summary, _, example = str(module.__doc__).partition("\n\n")
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=example,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def program() -> int:
    """The installed command. Collecting garbage among its imports would slow a short job."""
    if sys.getfilesystemencoding() == "ascii":  # such a locale can spell no path or text with an accent
        os.execve(sys.executable, sys.orig_argv[:1] + ["-X", "utf8"] + sys.orig_argv[1:], os.environ)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our products in numpy are too small for more
    gc.set_threshold(1_000_000)
    statuses: list[int] = []
    atexit.register(_leave, statuses)  # before any library's, so that it runs after them
    received: list[int] = []

    def stop(number: int) -> None:
        """Unwinding removes what is half written. A second `kill` must not interrupt that."""
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    with on_signals(ENDING, stop):
        statuses.append(main())
    if received:
        signal.raise_signal(received[0])  # so that the caller sees how it ended
        statuses[0] = 128 + received[0]  # a container's first process is not ended by that
    return statuses[0]


def _leave(statuses: list[int]) -> None:
    """Without freeing every object. After a crash, or if the output cannot be written, Python ends as usual."""
    with suppress(OSError, ValueError, AttributeError, IndexError):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(statuses[0])


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 if all was done, 1 if some items failed, 2 if nothing could be done."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    args = build_parser().parse_args(arguments)
    send_messages_to_stderr()
    try:
        return int(args.run(args))
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except StressAsrError as error:
        log.error("%s", error)
    except OSError as error:
        log.error("%s%s", f"{error.filename}: " if error.filename else "", error.strerror or error)
    except ModuleNotFoundError as error:
        if (lack := lack_of(error)) is None:
            raise
        log.error("%s", lack)
    except MemoryError:
        log.error("out of memory; prune the language model, or split the input")
    return 2
