import os
import shutil

import pytest

from stressasr import Recognizer
from tests.helpers import STORED, write


@pytest.fixture
def graphs(tmp_path, monkeypatch):
    """A cache that takes graphs of any size, and keeps two."""
    monkeypatch.setenv("STRESSASR_CACHE", str(tmp_path))
    monkeypatch.setattr("stressasr.model.cache._WORTH_CACHING", 0)
    monkeypatch.setattr("stressasr.model.cache._GRAPHS_KEPT", 2)
    return tmp_path / "graphs"


def compile_three(folder):
    for word in ("sa", "me", "massy"):
        assert Recognizer.load(STORED / "network", words=write(folder / "words", word)).graph.words == [word.upper()]


def test_only_the_last_graphs_are_kept(graphs, tmp_path):
    compile_three(tmp_path)
    assert sorted((path / "words.txt").read_text().split()[2] for path in graphs.iterdir()) == ["MASSY", "ME"]


@pytest.mark.parametrize("name", ["thesis", "0123456789abcdef" * 2])
def test_the_users_own_folder_is_never_evicted(name, graphs, tmp_path):
    notes = write(graphs / name / "notes.txt", "mine")
    os.utime(notes.parent, (0, 0))
    compile_three(tmp_path)
    assert notes.read_text() == "mine"


def test_a_graph_that_the_user_compiled_there_is_never_evicted(graphs, tmp_path):
    own = shutil.copytree(STORED / "small-graph", graphs / ("a" * 32))
    os.utime(own, (0, 0))
    compile_three(tmp_path)
    assert sorted(os.listdir(own)) == sorted(os.listdir(STORED / "small-graph"))
