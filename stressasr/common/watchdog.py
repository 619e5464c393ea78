"""Ending a child process that waits for ever."""

import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_ASLEEP = "S"  # not stopped by Ctrl-Z, and not waiting for a disk


@contextmanager
def killed_if_idle(process: "subprocess.Popen[bytes]", seconds: float) -> Iterator[None]:
    """Within this block, the process is killed once it has slept so long with no CPU time at all."""
    finished = threading.Event()

    def watch() -> None:
        before = None
        while not finished.wait(seconds / 2 if before is None else seconds):
            now = _ticks_if_asleep(process.pid)
            if now is not None and now == before:
                process.kill()
            before = now

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _ticks_if_asleep(pid: int) -> int | None:
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    user, system = fields[11:13]
    return int(user) + int(system) if fields[0] == _ASLEEP else None
