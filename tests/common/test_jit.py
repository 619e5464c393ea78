"""The cache of compiled code, in a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from stressasr.common.files import PACKAGE
from tests.helpers import write

CALLEE = "from stressasr.common.jit import jit\n@jit()\ndef value():\n    return {}\n"
CALLER = """from stressasr.callee import value
from stressasr.common.jit import jit
@jit()
def call():
    return value()
"""
SCRIPT = "from stressasr.caller import call; print(call(), 'cached' if call.stats.cache_hits else 'compiled')"


def copy_package(folder):
    copy = shutil.copytree(PACKAGE, folder / "stressasr", ignore=shutil.ignore_patterns("__pycache__", "models"))
    (copy / "models").symlink_to(PACKAGE / "models")
    return copy


@pytest.fixture
def package(tmp_path):
    copy = copy_package(tmp_path)
    write(copy / "callee.py", CALLEE.format(1))
    write(copy / "caller.py", CALLER)
    return copy


def python(package, *arguments, **variables):
    env = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    env |= {"HOME": str(package.parent / "home"), "PYTHONDONTWRITEBYTECODE": "1", **variables}
    return subprocess.run([sys.executable, *arguments], cwd=package.parent, env=env, capture_output=True, text=True)


def call(package, **variables):
    return python(package, "-c", SCRIPT, **variables).stdout.strip()


def make_unwritable(package):
    """Files where the folders would be, since permissions do not stop root."""
    for path in [*package.rglob("__init__.py")]:
        write(path.parent / "__pycache__", "")
    write(package.parent / "home", "")


def test_a_second_run_compiles_nothing(package):
    assert [call(package), call(package)] == ["1 compiled", "1 cached"]


def test_a_change_in_another_module_is_seen(package):
    call(package)
    write(package / "callee.py", CALLEE.format(2))
    assert call(package) == "2 compiled"


def test_a_damaged_file_is_compiled_again(package):
    call(package)
    for path in package.glob("__pycache__/kernels/*"):
        path.write_bytes(path.read_bytes()[:100])
    assert [call(package), call(package)] == ["1 compiled", "1 cached"]


@pytest.mark.parametrize("variable", ["STRESSASR_CACHE", "NUMBA_CACHE_DIR"])
def test_a_read_only_install_keeps_its_code_where_it_is_told(variable, package, tmp_path):
    make_unwritable(package)
    chosen = {variable: str(tmp_path / "cache")}
    assert [call(package, **chosen), call(package, **chosen)] == ["1 compiled", "1 cached"]


def test_doctor_works_where_nothing_can_be_written(package):
    make_unwritable(package)
    ran = python(package, "-m", "stressasr", "doctor")
    assert "engine cpu    works" in ran.stdout
    assert "STRESSASR_CACHE" in ran.stderr


@pytest.mark.parametrize(
    "change", ["del compiler.CompileResult._rebuild", "del compiler.CompileResult._reduce", "caching.NullCache.new = 1"]
)
def test_a_change_in_numbas_private_api_costs_only_the_cache(change, package):
    if "_rebuild" in change:
        call(package)
    ran = python(package, "-c", f"from numba.core import caching, compiler; {change}; {SCRIPT}")
    assert ran.stdout == "1 compiled\n"
    assert "does not let us keep compiled code" in ran.stderr
