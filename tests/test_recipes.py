import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import write

EGS = Path(__file__).parent.parent / "egs"
TOY = f"""#!/usr/bin/env bash
# A toy.
paths_needed=1
source {EGS}/steps.sh
note() {{ [[ ! -e stop-at-$1 ]] || kill -9 $$; echo -n "$1" >> log; }}
stage 1 one
step note a
step note "$(< "${{paths[0]}}")"
stage 2 two
step note c
step note d
"""


def test_stages_are_skipped_resumed_and_redone(tmp_path):
    script, setting, log = write(tmp_path / "run.sh", TOY), write(tmp_path / "setting", "b"), tmp_path / "log"

    def done(*flags):
        log.write_text("")
        subprocess.run(["bash", script, *map(str, flags), setting], capture_output=True)
        return log.read_text()

    assert done("--stop-stage", 1) == "ab"
    write(tmp_path / "stop-at-d", "")
    assert done() == "c"
    (tmp_path / "stop-at-d").unlink()
    assert [done(), done("--nj", 1), done("--stage", 2), done()] == ["d", "", "cd", ""]
    setting.write_text("x")
    assert done() == "xcd"


def test_a_section_of_the_results_is_replaced_and_the_others_stay(tmp_path):
    steps = 'section "A [1]" echo old; section B echo kept; section "A [1]" echo new'
    subprocess.run(["bash", write(tmp_path / "run.sh", f"paths_needed=0; source {EGS}/steps.sh; {steps}")], check=True)
    assert (tmp_path / "RESULTS.md").read_text().endswith("intervals.\n\n## A [1]\n\nnew\n\n## B\n\nkept\n\n")


@pytest.mark.parametrize("recipe", sorted(EGS.glob("*/run.sh")), ids=lambda path: path.parent.name)
def test_a_recipe_says_where_its_corpus_comes_from(recipe):
    ran = subprocess.run([recipe], capture_output=True, text=True)
    assert ran.returncode == 2
    assert "https://" in ran.stderr
    assert "--stop-stage" in ran.stderr


def test_an4_from_nothing_though_it_is_killed_on_the_way(corpora, tmp_path):
    command = [EGS / "an4/run.sh", "--nj", "1", "--work", tmp_path, corpora / "an4"]
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "OMP_NUM_THREADS": "1"}
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True, start_new_session=True) as first:
        assert any(line.startswith("tied ") and " 100 units" in line for line in first.stderr)
        os.killpg(first.pid, signal.SIGKILL)
    second = subprocess.run(command, env=env, capture_output=True, text=True)
    assert second.returncode == 0
    assert second.stderr.count("flat start, stage 1") == 1
    assert float(re.search(r"\| adapted \|[^|]*\| ([\d.]+)", (tmp_path / "RESULTS.md").read_text())[1]) <= 6
    row = r"\| final \|[^|]*\| ([\d.]+) \([\d.]+ to ([\d.]+)\)"
    now, published = (re.search(row, (folder / "RESULTS.md").read_text()) for folder in (tmp_path, EGS / "an4"))
    assert float(now[1]) <= float(published[2])  # within the published interval, since processors round differently

    steps = (tmp_path / "exp/steps.done").read_text().splitlines()
    killed = next(step.split() for step in steps if step.endswith("-o exp/triphones"))
    subprocess.run([*killed[:-1], "unbroken"], cwd=tmp_path, env=env, check=True, capture_output=True)
    resumed, unbroken = (tmp_path / name / "mixtures.safetensors" for name in ("exp/triphones", "unbroken"))
    assert resumed.read_bytes() == unbroken.read_bytes()
