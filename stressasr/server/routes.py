"""Our own routes: to decode, align and assess."""

import json
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response
from pydantic import Field

from stressasr.server.errors import Refusal
from stressasr.server.tasks import FileTask, Wishes
from stressasr.server.uploads import Text, Upload, only_answer

router = APIRouter(prefix="/v1")
_MEDIA_TYPES = {
    "json": "application/json",
    "vtt": "text/vtt",
    "csv": "text/csv",
    "html": "text/html",
    "eaf": "text/xml",
}
_RESPONSES: dict[int | str, dict[str, object]] = {
    200: {
        "description": "The result, as the command line writes it.",
        "content": {kind: {} for kind in (*_MEDIA_TYPES.values(), "text/plain")},
    }
}
_Format = Literal["json", "text", "txt", "ctm", "textgrid", "mfa", "eaf", "srt", "vtt", "table"]


class _Speech(Upload):
    language: str = Field("", max_length=40, description="A code such as `de`, if not the served one.")
    phones: Literal["plain", "numbered", "ipa", "model"] | None = Field(None, description="How phones are written.")
    channel: int | None = Field(None, ge=0, description="The one to hear, from 0. All are mixed by default.")


class Decoding(_Speech):
    format: _Format = Field("json", description="That of the result.")
    grammar: Text = Field("", description="A JSGF grammar, with no imports.")
    words: Text = Field("", description="The only words that may be said, in any order.")
    slots: Text = Field("", description='The members of the grammar\'s slots, as in `{"name": ["Ann", "Bo"]}`.')
    hotwords: Text = Field("", description="Phrases to favour, one on each line, with an optional weight.")
    reject: bool | None = Field(None, description="Under a grammar, give no words unless `match` is full.")


class Aligning(_Speech):
    text: Text = Field(description="What was said, as plain text or in any format of transcript.")
    format: _Format = Field("json", description="That of the result.")


class Assessing(_Speech):
    text: Text = Field(description="What should have been said.")
    format: _Format | Literal["csv", "html"] = Field("json", description="`html` is the pupil's report, for your page.")


@router.post("/decode", responses=_RESPONSES)
async def decode(request: Request, form: Annotated[Decoding, Form(media_type="multipart/form-data")]) -> Response:
    """Recognise a recording."""
    wishes = Wishes(
        language=form.language or None,
        grammar=form.grammar or None,
        words=form.words or None,
        slots=_members_of(form.slots) if form.slots else None,
        hotwords=form.hotwords or None,
        reject=form.reject,
        phones=form.phones,
    )
    return await _respond(request, FileTask("decode", wishes, "", form.format, form.channel), form)


@router.post("/align", responses=_RESPONSES)
async def align(request: Request, form: Annotated[Aligning, Form(media_type="multipart/form-data")]) -> Response:
    """Find when each word, syllable and phone of a transcript was said."""
    wishes = Wishes(language=form.language or None, phones=form.phones)
    return await _respond(request, FileTask("align", wishes, form.text, form.format, form.channel), form)


@router.post("/assess", responses=_RESPONSES)
async def assess(request: Request, form: Annotated[Assessing, Form(media_type="multipart/form-data")]) -> Response:
    """Score a reading of a text: each sound, each word, the stress and the rhythm."""
    wishes = Wishes(language=form.language or None, phones=form.phones)
    return await _respond(request, FileTask("assess", wishes, form.text, form.format, form.channel), form)


async def _respond(request: Request, task: FileTask, form: Upload) -> Response:
    text = await only_answer(request, task, form.file)
    return Response(text.encode(errors="replace"), media_type=_MEDIA_TYPES.get(str(task.format), "text/plain"))


def _members_of(slots: str) -> dict[str, list[str]]:
    """Only lists will do, since the package takes a string for a file's name."""
    try:
        members = json.loads(slots)
    except (ValueError, RecursionError):
        members = None
    if not isinstance(members, dict) or not all(map(is_list_of_texts, members.values())):
        raise Refusal('`slots` must be JSON with a list of phrases for each, as in {"name": ["Ann"]}', param="slots")
    return members


def is_list_of_texts(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)
