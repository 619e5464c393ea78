"""Our own WebSocket, which gives whole results and subtitles. The page's live captions use it."""

from typing import Any

from fastapi import APIRouter, WebSocket

from stressasr.results.subtitles import format_srt
from stressasr.server.sockets import accepted, sample_rate_in
from stressasr.server.tasks import StreamTask, Update, Wishes

router = APIRouter(prefix="/v1")


@router.websocket("/live")
async def captions(socket: WebSocket) -> None:
    """Each message of 16-bit samples gets one reply. Any message of JSON ends the stream."""
    async with accepted(socket) as client:
        rate = sample_rate_in(socket.query_params.get("sample_rate", socket.app.state.sample_rate))
        wishes = Wishes(language=socket.query_params.get("language"))
        async with client.pool.stream(StreamTask(rate, wishes)) as stream:
            while isinstance(message := await client.receive(), bytes):
                await client.send(_reply(await stream.update(message)))
            await client.send(_reply(await stream.update(None)))


def _reply(update: Update) -> dict[str, Any]:
    sentences = [sentence.to_dict() | {"srt": format_srt(sentence)} for sentence in update.sentences]
    return {"sentences": sentences, "pending": " ".join(update.pending)}
