"""Progress and warnings, on standard error."""

import logging
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

log = logging.getLogger("stressasr")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """A bar on a terminal, once the work has taken a second; nothing in a pipe."""
    return tqdm(items, desc=label, total=total, disable=None, delay=1, leave=False)
