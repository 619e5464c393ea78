import pytest

from tests.helpers import need_module, write
from tests.server.clients import KEY, ORDERS
from tools.servers import running_server


@pytest.fixture(scope="package")
def server():
    need_module("fastapi")
    with running_server("--jobs", 1, "--wyoming", 0) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture(scope="package")
def guarded(tmp_path_factory):
    """With a key, a grammar and tight limits."""
    need_module("fastapi")
    grammar = write(tmp_path_factory.mktemp("served") / "orders.jsgf", ORDERS)
    flags = ("--grammar", grammar, "--reject", "--api-key", KEY, "--allow-origin", "https://school.example")
    limits = ("--max-upload", 1, "--max-minutes", 0.5, "--max-queue", 1, "--max-streams", 2)
    with running_server("--jobs", 1, "--wyoming", 0, *flags, *limits) as running:
        yield running
        assert "Traceback" not in running.log
