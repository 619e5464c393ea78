"""Errors as clients get them. All our routes use OpenAI's shape."""

from starlette.responses import JSONResponse

from stressasr.common.errors import InstallError, LimitError, StressAsrError
from stressasr.server.limits import BusyError, WorkerError

_STATUSES = {LimitError: 413, BusyError: 429, InstallError: 501, WorkerError: 503}
_CODES = {
    400: "invalid_request",
    401: "invalid_api_key",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    408: "timeout",
    413: "too_large",
    429: "rate_limit_exceeded",
}
_LONGEST_MESSAGE = 2000  # characters


class Refusal(StressAsrError):
    """With its own status, and the field that it concerns."""

    def __init__(self, message: str, status: int = 400, param: str | None = None, code: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.param = param
        self.code = code


def status_of(error: StressAsrError) -> int:
    return error.status if isinstance(error, Refusal) else _STATUSES.get(type(error), 400)


def error_fields(error: StressAsrError) -> dict[str, str | None]:
    status = status_of(error)
    param, code = (error.param, error.code) if isinstance(error, Refusal) else (None, None)
    return {
        "message": str(error)[:_LONGEST_MESSAGE].encode(errors="replace").decode(),
        "type": "server_error" if status >= 500 else "rate_limit_error" if status == 429 else "invalid_request_error",
        "param": param and param.encode(errors="replace").decode(),
        "code": code or _CODES.get(status),
    }


def error_response(error: StressAsrError) -> JSONResponse:
    status = status_of(error)
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}.get(status)
    return JSONResponse({"error": error_fields(error)}, status, headers)
