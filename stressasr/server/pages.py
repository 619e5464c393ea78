"""The practice page, the page that explains the routes, and those for monitoring."""

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from stressasr.common.version import VERSION
from stressasr.report.page import STYLE_FILE
from stressasr.server.errors import Refusal
from stressasr.server.uploads import pool_of

router = APIRouter()
_FOLDER = Path(__file__).with_name("static")
_FILES = {path.name: path for path in _FOLDER.iterdir()} | {"report.css": STYLE_FILE}


@router.get("/", include_in_schema=False)
async def practice_page() -> Response:
    return FileResponse(_FILES["index.html"])


@router.get("/static/{name}", include_in_schema=False)
async def static_file(name: str) -> Response:
    if name not in _FILES:
        raise Refusal("no such file", 404)
    return FileResponse(_FILES[name])


@router.get("/health")
async def health(request: Request) -> dict[str, str]:
    """It answers once the model is loaded, and needs no key."""
    about = pool_of(request).about
    return {"status": "ok", "version": VERSION, "model": about.name, "language": about.language}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(generate_latest(pool_of(request).metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/docs", include_in_schema=False)
async def api_page(request: Request) -> Response:
    """The framework's own would load its scripts from another host."""
    frame = _FILES["api.html"].read_text(encoding="utf-8")
    return HTMLResponse(frame.replace("<!-- routes -->", "\n".join(_routes_in(request.app.openapi()))))


def _routes_in(schema: dict[str, Any]) -> Iterator[str]:
    for path, methods in schema["paths"].items():
        for method, route in methods.items():
            yield f"<section><h2>{method.upper()} {escape(path)}</h2><p>{escape(route['description'])}</p>"
            for body in route.get("requestBody", {}).get("content", {}).values():
                form = schema["components"]["schemas"][body["schema"]["$ref"].rpartition("/")[2]]
                yield "<dl>"
                for name, field in form["properties"].items():
                    note = " (required)" if name in form["required"] else ""
                    yield f"<dt><code>{escape(name)}</code>{note}</dt><dd>{escape(_explained(field))}</dd>"
                yield "</dl>"
            yield "</section>"


def _explained(field: dict[str, Any]) -> str:
    kinds = (field, field.get("items", {}), *field.get("anyOf", ()))
    choices = [value for kind in kinds for value in kind.get("enum", [kind["const"]] if "const" in kind else [])]
    return field.get("description", "") + (f" One of: {', '.join(choices)}." if choices else "")
