"""Say which engines and devices work here, and how to get the others.

example: stressasr doctor"""

import argparse
import platform
import shutil

from stressasr import __version__


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    import torch

    from stressasr.acoustic.model import Model
    from stressasr.common.files import cache_folder
    from stressasr.search.engines import HOW_TO_GET_K2, check_engine, k2_problem

    def engine_state(name: str, device: str) -> str:
        try:
            return "works" if check_engine(name, torch.device(device)) else "FAILS: it gives a wrong path"
        except Exception as error:  # whatever is broken, this command is there to name it
            return f"FAILS: {error}"

    def tool_state(name: str, use: str) -> str:
        return (
            "found" if shutil.which(name) else f"not found. Only {use} needs it; install it with your package manager"
        )

    problem = k2_problem()
    devices = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    rows = {
        "stressasr": f"{__version__}, Python {platform.python_version()}, torch {torch.__version__}",
        "model small": f"opens, with {len(Model('small').inventory)} units",
        "engine cpu": engine_state("cpu", "cpu"),
        "engine k2": f"{problem}. {HOW_TO_GET_K2}" if problem else engine_state("k2", "cpu"),
        "device cpu": f"works, with {torch.get_num_threads()} threads",
        **{f"device {name}": "works, without k2" if problem else engine_state("k2", name) for name in devices},
        **({} if devices else {"device cuda": "none. It needs an NVIDIA GPU, its driver, and a CUDA build of torch"}),
        "ffmpeg": tool_state("ffmpeg", "reading m4a and video"),
        "graphviz": tool_state("dot", "`graph --draw`"),
        "graph cache": str(cache_folder()),
    }
    for name, state in rows.items():
        print(f"{name:14}{state}")
    return 1 if any(state.startswith("FAILS") for state in rows.values()) else 0
