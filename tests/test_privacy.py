"""Nothing leaves the machine, and nothing is written into the user's home."""

import os
import subprocess
import sys

import pytest

from tests.helpers import need_module, program


@pytest.fixture
def env(tmp_path):
    """With no switch that this process or a CI service has set."""
    kept = ("PATH", "PYTHONPATH", "STRESSASR_CACHE", "OMP_NUM_THREADS")
    return {name: os.environ[name] for name in kept if name in os.environ} | {"HOME": str(tmp_path)}


def test_onnx_runtime_writes_no_device_id(env, speech, tmp_path):
    assert program("align", speech / "0880.wav", env=env).returncode == 0
    assert list(tmp_path.iterdir()) == []


def test_a_download_tells_nothing_about_the_machine(env):
    need_module("huggingface_hub")
    script = "import stressasr; from huggingface_hub import constants; print(constants.HF_HUB_DISABLE_TELEMETRY)"
    assert subprocess.check_output([sys.executable, "-c", script], env=env, text=True) == "True\n"
