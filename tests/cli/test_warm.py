import os

from tests.helpers import program


def test_after_warm_nothing_is_compiled(speech, few_words, tmp_path):
    """numba's compiler is made to fail, so each kernel must come from a cache."""
    env = {**os.environ, "STRESSASR_CACHE": str(tmp_path / "cache")}
    assert program("warm", *few_words, env=env).returncode == 0
    (tmp_path / "sitecustomize.py").write_text(
        "from numba.core import dispatcher\ndispatcher._FunctionCompiler.compile = None\n"
    )
    env["PYTHONPATH"] = str(tmp_path)
    for command in (["decode", *few_words, "--format", "json"], ["stress"], ["semivowels"]):
        ran = program(*command, speech / "0880.wav", env=env, text=True)
        assert ran.returncode == 0, ran.stderr
