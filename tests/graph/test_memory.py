"""OpenFst under a real cap on its memory, with 20,000 long words in each of four slots."""

import subprocess
import sys

import pytest

from tests.helpers import write

PRELUDE = """
import resource, sys
from pathlib import Path
import pynini
from stressasr.cli.main import main
from stressasr.graph import compile
def kilobytes(name):
    return int(Path("/proc/self/status").read_text().split(name + ":")[1].split()[0])
"""
MEASURED = """
inner = compile._compile_graph
def measured(grammar, lexicon, *rest):
    Path("/proc/self/clear_refs").write_text("5")
    before = kilobytes("VmRSS")
    graph = inner(grammar, lexicon, *rest)
    print(compile.estimate_memory(grammar, lexicon) / 1024 / (kilobytes("VmHWM") - before))
    return graph
compile._compile_graph = measured
compile._SAFE_HERE = float("inf")
"""
# The estimate is switched off, so that OpenFst itself meets the cap.
CAPPED = """
from stressasr.common.helper import Helper
compile.require_memory = lambda *_: None
call = Helper.call
def capped(helper, *arguments, **options):
    call(helper, exec, "import pynini, stressasr.graph.compile")
    held = int(Path(f"/proc/{helper._process.pid}/statm").read_text().split()[5]) * resource.getpagesize()
    resource.prlimit(helper._process.pid, resource.RLIMIT_DATA, (held + 120_000_000,) * 2)
    return call(helper, *arguments, **options)
Helper.call = capped
"""
LIMITED = """
estimate = compile.estimate_memory
def limited(*arguments):
    resource.setrlimit(resource.RLIMIT_AS, (1024 * kilobytes("VmSize") + 150_000_000,) * 2)
    return estimate(*arguments)
compile.estimate_memory = limited
"""


@pytest.fixture
def compile_with(recognizer, tmp_path, monkeypatch):
    monkeypatch.setenv("STRESSASR_CACHE", str(tmp_path))
    words = sorted(filter(str.isalpha, recognizer.lang.lexicon), key=len)[-20_000:]
    grammar = write(tmp_path / "g.jsgf", f"public <s> = <w> <w> <w> <w>; <w> = {' | '.join(words)};")

    def compile_with(changes):
        script = f"{PRELUDE}{changes}sys.exit(main(sys.argv[1:]))"
        command = [sys.executable, "-c", script, "graph", "--grammar", grammar, "-o", tmp_path / "graph"]
        return subprocess.run(command, capture_output=True, text=True)

    return compile_with


def test_the_estimate_covers_what_is_used(compile_with):
    assert 1 < float(compile_with(MEASURED).stdout) < 2


def test_a_graph_that_will_not_fit_is_refused_beforehand(compile_with):
    ran = compile_with(LIMITED)
    assert ran.returncode == 2
    assert "needs about 0.3 GB" in ran.stderr


def test_running_out_of_memory_inside_openfst_is_an_error_and_no_abort(compile_with):
    ran = compile_with(CAPPED)
    assert ran.returncode == 2
    assert "ran out of memory" in ran.stderr
