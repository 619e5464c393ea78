"""Say which engines and devices work here, and how to get the others; or check a GPU against the CPU.

example: stressasr doctor"""

import argparse
import platform
import shutil
from importlib.util import find_spec
from pathlib import Path

from stressasr.common.version import VERSION


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "compare the network, k2 and Whisper on a GPU with the CPU, on these recordings of English speech"
    parser.add_argument("--gpu", type=Path, nargs="+", metavar="INPUT", help=about)
    parser.add_argument("--device", default="cuda", metavar="D", help="the one that --gpu checks (default: cuda)")


def _check_gpu(inputs: list[Path], device: str) -> int:
    """Its output is Markdown, for a bug report."""
    from stressasr.acoustic.devices import check_device, describe_device
    from stressasr.common.onnx_runtime import thread_count
    from stressasr.corpus.inputs import find_utterances
    from stressasr.pipeline.device_check import COLUMNS, FAILS, compare_with_cpu
    from stressasr.pipeline.options import DecodeOptions
    from stressasr.results.tables import markdown

    utterances = find_utterances(inputs)
    check_device(device)
    rows = list(compare_with_cpu(utterances, DecodeOptions(device=device)))
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    print(f"StressASR {VERSION}, {system} with {thread_count()} thread(s); {describe_device(device)}\n")
    print(markdown(COLUMNS, rows), end="")
    return int(any(verdict.startswith(FAILS) for _, verdict, *_ in rows))


def _torch_and_its_devices() -> tuple[str, list[str]]:
    if find_spec("torch") is None:
        return "not installed; training, k2 and a GPU need it", []
    import torch

    return torch.__version__, [f"cuda:{index}" for index in range(torch.cuda.device_count())]


def run(args: argparse.Namespace) -> int:
    return _check_gpu(args.gpu, args.device) if args.gpu else _list_parts()


def _list_parts() -> int:
    import onnxruntime

    from stressasr.acoustic.devices import device_problem
    from stressasr.acoustic.protocol import Wanted
    from stressasr.common.files import cache_folder
    from stressasr.common.onnx_runtime import thread_count
    from stressasr.model.model import Model
    from stressasr.search.engines import HOW_TO_GET_K2, check_engine
    from stressasr.search.k2_process import k2_problem

    def engine_state(name: str, device: str) -> str:
        try:
            return "works" if check_engine(name, device) else "FAILS: it gives a wrong path"
        except Exception as error:  # whatever is broken, this command is there to name it
            return f"FAILS: {error}"

    def model_state(name: str) -> str:
        try:
            model = Model.open(name)
            model.try_scorer(Wanted(search=True))
        except Exception as error:
            return f"FAILS: {error}"
        return f"opens, with {len(model.inventory)} units"

    def card_state(device: str) -> str:
        if cause := device_problem(device):
            return f"FAILS: {cause}"
        return "works, without k2" if problem else engine_state("k2", device)

    def tool_state(name: str, use: str) -> str:
        return (
            "found" if shutil.which(name) else f"not found. Only {use} needs it; install it with your package manager"
        )

    problem = k2_problem()
    torch_version, devices = _torch_and_its_devices()
    rows = {
        "stressasr": f"{VERSION}, Python {platform.python_version()}, torch {torch_version}",
        "model small": model_state("small"),
        "engine cpu": engine_state("cpu", "cpu"),
        "engine k2": f"{problem}. {HOW_TO_GET_K2}" if problem else engine_state("k2", "cpu"),
        "device cpu": f"works, with {thread_count()} threads and ONNX Runtime {onnxruntime.__version__}",
        **{f"device {name}": card_state(name) for name in devices},
        **({} if devices else {"device cuda": "none. It needs an NVIDIA GPU, its driver, and a CUDA build of torch"}),
        "ffmpeg": tool_state("ffmpeg", "reading m4a and video"),
        "espeak-ng": tool_state("espeak-ng", "pronouncing other languages"),
        "graphviz": tool_state("dot", "`graph --draw`"),
        "graph cache": str(cache_folder()),
    }
    for name, state in rows.items():
        print(f"{name:14}{state}")
    return 1 if any(state.startswith("FAILS") for state in rows.values()) else 0
