"""OpenAI's routes for transcription and for the list of models."""

import json
import math
import re
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import aclosing
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, StreamingResponse
from pydantic import Field
from starlette.types import Receive, Scope, Send

from stressasr.common.errors import StressAsrError
from stressasr.results.types import Result, Token
from stressasr.server.errors import Refusal, error_fields
from stressasr.server.tasks import FileTask, Wishes
from stressasr.server.uploads import Text, Upload, only_answer, pool_of, while_connected
from stressasr.text.languages import LANGUAGE_NAMES

router = APIRouter(prefix="/v1")
USUAL_MODEL = "whisper-1"
_SUBTITLES = ("srt", "vtt")
_SENTENCE_END = re.compile(r"[.?!…。？！]\W*$")
_LONGEST_SEGMENT = 30.0  # seconds
_LEAST_CONFIDENCE = 1e-4


class Transcription(Upload):
    model: str = Field(description=f"`{USUAL_MODEL}`, or the served model's name.")
    language: str = Field("", max_length=40, description="A code such as `de`, or `auto`, if not the served one.")
    prompt: Text = Field("", description="Its list of phrases, or the names in its prose, are favoured.")
    keywords: list[Text] = Field([], alias="keywords[]", description="Phrases to favour.")
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json"] = "json"
    timestamp_granularities: list[Literal["word", "segment"]] = Field([], alias="timestamp_granularities[]")
    stream: bool = Field(False, description="Send the text as events, a minute of audio at a time.")
    temperature: float = Field(0, description="Only 0, since the search draws nothing at random.")
    chunking_strategy: Literal["auto"] = "auto"


@router.get("/models")
async def models(request: Request) -> dict[str, Any]:
    """The names of the served model."""
    return {"object": "list", "data": [_model(name) for name in _names(request)]}


@router.get("/models/{name}")
async def model(request: Request, name: str) -> dict[str, Any]:
    """One of those."""
    _check_model(request, name)
    return _model(name)


def _names(request: Request) -> list[str]:
    return [USUAL_MODEL, pool_of(request).about.name]


def _model(name: str) -> dict[str, Any]:
    return {"id": name, "object": "model", "created": 0, "owned_by": "stressasr"}


def _check_model(request: Request, name: str) -> None:
    if name not in _names(request):
        raise Refusal(f"the `model` here is {' or '.join(_names(request))}", 404, "model", "model_not_found")


@router.post("/audio/transcriptions")
async def transcribe(
    request: Request, form: Annotated[Transcription, Form(media_type="multipart/form-data")]
) -> Response:
    """Recognise a recording, as OpenAI's API does."""
    _check_model(request, form.model)
    kind = form.response_format
    if form.temperature:
        raise Refusal("`temperature` must be 0, since the search draws nothing at random", param="temperature")
    if form.timestamp_granularities and kind != "verbose_json":
        raise Refusal("`timestamp_granularities` needs the format verbose_json", param="timestamp_granularities")
    if form.stream and kind not in ("json", "text"):
        raise Refusal("`stream` needs the format json or text", param="stream")
    wishes = Wishes(language=form.language or None, prompt="\n".join([form.prompt, *form.keywords]).strip() or None)
    task = FileTask("decode", wishes, format=kind if kind in _SUBTITLES else None, in_pieces=form.stream)
    if form.stream:
        results = pool_of(request).answers(task, form.file)
        return _Events(await while_connected(request, anext(results)), results)  # an early fault gets its status
    answer = await only_answer(request, task, form.file)
    if kind == "json":
        return JSONResponse({"text": answer.written, "usage": _usage(answer)})
    if kind == "verbose_json":
        return JSONResponse(_verbose(answer, form.timestamp_granularities or ["segment"]))
    return PlainTextResponse(answer if kind in _SUBTITLES else f"{answer.written}\n")


class _Events(StreamingResponse):
    """However it ends, its worker is given back."""

    def __init__(self, first: Result, others: AsyncGenerator[Result, None]) -> None:
        super().__init__(_events(first, others), media_type="text/event-stream")
        self._others = others

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._others):
            await super().__call__(scope, receive, send)


async def _events(first: Result, others: AsyncIterator[Result]) -> AsyncIterator[str]:
    text = ""
    result: Result | None = first
    try:
        while result is not None:
            for sentence in _sentences(result):
                delta = (" " if text else "") + _text_of(sentence)
                text += delta
                yield _event({"type": "transcript.text.delta", "delta": delta})
            result = await anext(others, None)
        yield _event({"type": "transcript.text.done", "text": text})
    except StressAsrError as error:
        yield _event({"error": error_fields(error)})
    yield "data: [DONE]\n\n"


def _event(fields: dict[str, Any]) -> str:
    return f"data: {json.dumps(fields)}\n\n"


def _usage(result: Result) -> dict[str, Any]:
    return {"type": "duration", "seconds": math.ceil(result.duration)}


def _verbose(result: Result, granularities: list[Any]) -> dict[str, Any]:
    language = LANGUAGE_NAMES.get(result.language or "", result.language or "").lower()
    fields: dict[str, Any] = {"task": "transcribe", "language": language, "duration": round(result.duration, 3)}
    fields |= {"text": result.written, "usage": _usage(result)}
    if "word" in granularities:
        fields["words"] = [
            {"word": one.text.strip('.,;:?!"“”„«»¿¡') or one.text, **_times([one])} for one in result.prose()
        ]
    if "segment" in granularities:
        fields["segments"] = [_segment(number, sentence) for number, sentence in enumerate(_sentences(result))]
    return fields


def _sentences(result: Result) -> Iterator[list[Token]]:
    sentence = []
    for token in result.prose():
        sentence.append(token)
        if _SENTENCE_END.search(token.text) or token.end - sentence[0].start > _LONGEST_SEGMENT:
            yield sentence
            sentence = []
    if sentence:
        yield sentence


def _text_of(tokens: list[Token]) -> str:
    return " ".join(token.text for token in tokens)


def _times(tokens: list[Token]) -> dict[str, float]:
    return {"start": round(tokens[0].start, 3), "end": round(tokens[-1].end, 3)}


def _segment(number: int, tokens: list[Token]) -> dict[str, Any]:
    """The figures that Whisper takes from its tokens come from our words' confidences."""
    text = f" {_text_of(tokens)}"
    confidences = [max(word.confidence, _LEAST_CONFIDENCE) for token in tokens for word in token.words]
    return {
        "id": number,
        "seek": 0,
        **_times(tokens),
        "text": text,
        "tokens": [],
        "temperature": 0.0,
        "avg_logprob": round(sum(map(math.log, confidences)) / len(confidences), 4),
        "compression_ratio": round(len(text.encode()) / len(zlib.compress(text.encode())), 4),
        "no_speech_prob": round(math.prod(1 - confidence for confidence in confidences), 4),
    }
