"""The packages that an installation may lack, and how to add them."""

from importlib.util import find_spec

from stressasr.common.errors import InstallError

_LEFT_OUT_BY_LIGHT = {"torch": "torch", "lhotse": "lhotse urllib3", "pynini": "pynini", "pywrapfst": "pynini"}
_FOR_SERVING = ("anyio", "fastapi", "starlette", "pydantic", "uvicorn", "prometheus_client", "wyoming")


def is_installed(module: str) -> bool:
    return find_spec(module) is not None


def lack_of(error: ModuleNotFoundError) -> InstallError | None:
    """What to tell the user, if the module is one that is optional."""
    name = (error.name or "").partition(".")[0]
    if name in _FOR_SERVING:
        return InstallError(f"this needs {name}; install StressASR with the extra `serve`, or run `make serve`")
    if name not in _LEFT_OUT_BY_LIGHT:
        return None
    how = f"run `pip install {_LEFT_OUT_BY_LIGHT[name]}`, or `make setup` in a checkout"
    return InstallError(f"this needs {name}, which is not installed; {how}")
