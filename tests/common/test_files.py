import pytest

from stressasr import StressAsrError
from stressasr.common.files import atomic_file, atomic_folder
from stressasr.common.storage import load_json
from tests.helpers import write


def test_an_interrupted_write_leaves_the_old_file_and_no_other(tmp_path):
    write(tmp_path / "text", "old")
    with pytest.raises(KeyboardInterrupt), atomic_file(tmp_path / "text") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_replacing_a_folder_keeps_the_user_s_files_and_drops_stale_ones(tmp_path):
    for name in ("marker", "notes", "stale"):
        write(tmp_path / "g" / name, "old")
    with atomic_folder(tmp_path / "g", "marker", ("stale",)) as temporary:
        write(temporary / "marker", "new")
    assert {path.name: path.read_text() for path in tmp_path.glob("*/*")} == {"marker": "new", "notes": "old"}
    with pytest.raises(StressAsrError, match="holds other files"), atomic_folder(tmp_path, "marker"):
        pass


def test_a_later_format_version_is_refused(tmp_path):
    with pytest.raises(StressAsrError, match="version 99.*upgrade"):
        load_json(write(tmp_path / "graph.json", '{"format": "stressasr-graph", "version": 99}'), "graph")
