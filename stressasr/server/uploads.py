"""What the routes for files share."""

import asyncio
from collections.abc import Awaitable
from contextlib import aclosing
from typing import Annotated, Any, TypeVar

from fastapi import Request, UploadFile
from pydantic import BaseModel, ConfigDict, Field

from stressasr.server import limits
from stressasr.server.errors import Refusal
from stressasr.server.pool import Pool
from stressasr.server.tasks import FileTask

Outcome = TypeVar("Outcome")
Text = Annotated[str, Field(max_length=limits.TEXT_CHARACTERS)]
_CLIENT_CLOSED = 499


class Upload(BaseModel):
    """A field that is not known is refused, and not passed over."""

    model_config = ConfigDict(extra="forbid")

    file: UploadFile = Field(description="The recording, in any common format.")


def pool_of(request: Request) -> Pool:
    pool: Pool = request.app.state.pool
    return pool


async def only_answer(request: Request, task: FileTask, file: UploadFile) -> Any:
    async def work() -> Any:
        async with aclosing(pool_of(request).answers(task, file)) as answers:
            (answer,) = [answer async for answer in answers]
            return answer

    return await while_connected(request, work())


async def while_connected(request: Request, work: Awaitable[Outcome]) -> Outcome:
    """The work is given up if the client goes. Its body has been read, so that is all it can still do."""
    working = asyncio.ensure_future(work)
    leaving = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise Refusal("the client has gone", _CLIENT_CLOSED)
        return working.result()
    finally:
        working.cancel()
        leaving.cancel()
        await asyncio.wait((working,))
