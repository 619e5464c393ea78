"""The program as a shell sees it: help, pipes, terminals, signals and limits."""

import fcntl
import os
import pty
import re
import resource
import signal
import struct
import subprocess
import sys
import termios
from collections import defaultdict

import pytest

from stressasr import __version__
from stressasr.cli.main import COMMANDS, build_parser
from tests.helpers import PROGRAM, write
from tools.cluster import stored, wait_until
from tools.oversized import PAST_THE_LIMITS, make_input


def many(speech, folder, count):
    return write(folder / "wav.scp", "".join(f"{n} {speech / '0880.wav'}\n" for n in range(count))).parent


def limited(kind, most, *arguments, **options):
    command = [*PROGRAM, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, preexec_fn=lambda: resource.setrlimit(kind, (most, most)), **options
    )


def test_help_has_examples_and_imports_nothing_heavy():
    script = f"""
import sys
from stressasr.cli.main import main
for command in {COMMANDS}:
    try:
        main([command, "--help"])
    except SystemExit:
        pass
sys.exit(bool({{"numpy", "torch", "numba", "pynini", "lhotse"}} & set(sys.modules)))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).count("example:") == len(COMMANDS)


def test_the_version():
    assert subprocess.check_output([*PROGRAM, "--version"], text=True) == f"stressasr {__version__}\n"


def test_a_flag_takes_the_same_kind_of_value_in_every_command():
    kinds = defaultdict(set)
    for command in build_parser()._subparsers._group_actions[0].choices.values():
        for action in command._actions:
            kinds[tuple(action.option_strings)].add((action.type, action.nargs == 0))
    assert [flags for flags, found in kinds.items() if flags and len(found) > 1] == []


def test_piping_into_head_ends_quietly(speech, tmp_path):
    command = [*PROGRAM, "decode", many(speech, tmp_path, 2000)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"0 HE WAS")
        process.stdout.close()
        assert process.wait(30) == 0
        assert b"rror" not in process.stderr.read()


def test_a_terminal_sees_progress_and_after_ctrl_c_a_rerun_goes_on(speech, tmp_path):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command, out, shown = (
        [*PROGRAM, "decode", many(speech, tmp_path, 200), "-o", tmp_path / "out"],
        tmp_path / "out",
        b"",
    )
    with subprocess.Popen(command, stderr=terminal, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)) as process:
        os.close(terminal)
        while b"utterances" not in shown:
            shown += os.read(screen, 1000)
        wait_until(lambda: stored(out))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert [path.name for path in out.iterdir()] == [".shards"]
    os.close(screen)
    assert subprocess.run(command, stderr=subprocess.PIPE, check=True).stderr == b""
    assert len((out / "text").read_text().splitlines()) == 200 == len(stored(out))


def test_a_full_disk_leaves_no_half_written_file(run, speech, tmp_path):
    arguments = ("align", speech, "-o", tmp_path)
    assert run(*arguments)[0] == 0
    whole = (tmp_path / "results.jsonl").read_text()
    ran = limited(resource.RLIMIT_FSIZE, 2000, *arguments)
    assert ran.returncode == 2
    assert "Traceback" not in ran.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [whole]


@pytest.mark.parametrize("command", PAST_THE_LIMITS)
def test_input_past_a_limit_is_refused_in_little_memory(command, tmp_path):
    make_input(command, tmp_path)
    ran = limited(resource.RLIMIT_DATA, 500 << 20, *command.split(), cwd=tmp_path)
    assert ran.returncode == 2
    assert "Traceback" not in ran.stderr
    assert re.search(PAST_THE_LIMITS[command][1], ran.stderr)
