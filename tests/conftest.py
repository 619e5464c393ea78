import logging
import os
from pathlib import Path

import pytest

from stressasr.cli.main import main
from stressasr.lexicon.language import load_language
from tests.helpers import OTHER_SENTENCE, SENTENCE, need, write

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ.setdefault("STRESSASR_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session")
def english():
    return load_language("en")


@pytest.fixture(scope="session")
def speech():
    """Five real sentences with transcripts."""
    need((ROOT / ".venv/speech").is_dir(), "the sample speech that `make test` fetches")
    return ROOT / ".venv/speech"


@pytest.fixture(scope="session")
def corpora():
    need("STRESSASR_CORPORA" in os.environ, "STRESSASR_CORPORA, laid out as in docs/results.md")
    return Path(os.environ["STRESSASR_CORPORA"])


@pytest.fixture(scope="session")
def recognizer():
    from stressasr import Recognizer

    return Recognizer.load()


@pytest.fixture
def run(capsys):
    """Runs a command, and returns its status, output and messages."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    yield run
    log = logging.getLogger("stressasr")
    log.handlers, log.propagate = [], True


@pytest.fixture(scope="session")
def cases(corpora):
    """Small inputs of the kinds that users bring."""
    return corpora / "cases"


@pytest.fixture(scope="session")
def few_words(tmp_path_factory):
    """The flag for a list of the two short samples' words, whose graph compiles at once."""
    return "--words", write(tmp_path_factory.mktemp("words") / "list", f"{SENTENCE} {OTHER_SENTENCE}")
