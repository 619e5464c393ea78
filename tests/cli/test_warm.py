import shutil

from stressasr.common.files import data_folder
from tests.common.test_jit import copy_package, python
from tests.helpers import write


def test_after_warm_nothing_is_compiled(speech, few_words, tmp_path):
    """In a copy of the package that has no kernels. numba's compiler is then made to fail."""
    package = copy_package(tmp_path)
    for name in ("lang", "graphs"):
        shutil.copytree(data_folder(name), tmp_path / name)
    write(
        tmp_path / "broken/sitecustomize.py",
        "from numba.core import dispatcher\ndispatcher._FunctionCompiler.compile = None\n",
    )

    def without_compiler(*command):
        return python(package, "-m", "stressasr", *command, speech / "0880.wav", PYTHONPATH=str(tmp_path / "broken"))

    assert "'NoneType' object is not callable" in without_compiler("stress").stderr
    assert python(package, "-m", "stressasr", "warm", *few_words).returncode == 0
    assess = ["assess", "--text", "he was not a disposed French man today"]
    hotwords = ["decode", *few_words, "--hotwords", write(tmp_path / "hotwords", "young man\nyung")]
    for command in (
        ["decode", *few_words, "--format", "json"],
        ["stress"],
        ["semivowels"],
        ["measure"],
        assess,
        hotwords,
    ):
        ran = without_compiler(*command)
        assert ran.returncode == 0, ran.stderr
