"""Torch's devices, by name. The CPU needs no torch, so it is imported only for the others."""

import sys

from stressasr.common.errors import InstallError
from stressasr.common.memory import available_memory

CPU = "cpu"


def device_type(device: str) -> str:
    return device.partition(":")[0]


def torch_device_for(device: str) -> str | None:
    """None for the CPU, where networks run on ONNX Runtime."""
    return None if device == CPU else device


def check_device(device: str) -> None:
    if device != CPU and (problem := device_problem(device)):
        raise InstallError(f"the device {device} does not work here: {problem}; `stressasr doctor` lists those that do")


def device_problem(device: str) -> str | None:
    """Why torch cannot compute there, or None if it can. Reserving memory succeeds even on a card that is too new."""
    import torch

    try:
        if device_type(device) == "cuda" and torch.cuda.is_available() and (problem := _card_problem(device)):
            return problem
        ones = torch.ones(1, 1, 3, 3, device=device)
        total = float((torch.conv2d(ones, ones) + ones @ ones).sum())
    except (RuntimeError, AssertionError, ImportError) as error:
        return str(error).strip().partition("\n")[0][:200]
    return None if total == 108 else "it computes a wrong result"


def _card_problem(device: str) -> str | None:
    """A binary serves the cards of its own generation. PTX is compiled for any later one."""
    import torch

    major, minor = torch.cuda.get_device_capability(device)
    for architecture in (built := torch.cuda.get_arch_list()):
        kind, _, number = architecture.partition("_")
        version = divmod(int(number.rstrip("af")), 10)
        if version <= (major, minor) and (kind == "compute" or version[0] == major):
            return None
    if not built:
        return None
    return f"torch {torch.__version__} has no code for this card (sm_{major}{minor}), so install a torch that has"


def describe_device(device: str) -> str:
    import torch

    if device_type(device) != "cuda":
        return f"{device}, with torch {torch.__version__}"
    card = torch.cuda.get_device_properties(device)
    return f"{card.name} of {card.total_memory >> 30} GB, with torch {torch.__version__} and CUDA {torch.version.cuda}"


def has_fast_bfloat16(device: str) -> bool:
    import torch
    from llvmlite.binding import get_host_cpu_features

    if device_type(device) == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8  # `is_bf16_supported` counts slow emulation too
    has_autocast = not torch.__version__.startswith("1.")  # torch 1 lacks it for layer norms on a CPU
    return device_type(device) == CPU and has_autocast and bool(get_host_cpu_features().get("avx512bf16"))


def free_memory(device: str) -> int:
    """Bytes."""
    if device_type(device) != "cuda":
        return available_memory()
    import torch

    return int(torch.cuda.mem_get_info(torch.device(device).index)[0])


def release_cached_memory() -> None:
    if torch := sys.modules.get("torch"):
        torch.cuda.empty_cache()
