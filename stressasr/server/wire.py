"""Messages between the server's own processes, on sockets that only they hold."""

import asyncio
import pickle
import socket
import struct
from typing import Any

_LENGTH = struct.Struct("<Q")


def packed(message: object) -> bytes:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(content)) + content


def read_message(source: socket.socket) -> Any:
    """Raises EOFError when the other side has gone."""
    return pickle.loads(_exactly(source, *_LENGTH.unpack(_exactly(source, _LENGTH.size))))


def _exactly(source: socket.socket, size: int) -> bytearray:
    content = bytearray(size)
    missing = memoryview(content)
    while missing:
        if not (count := source.recv_into(missing)):
            raise EOFError
        missing = missing[count:]
    return content


async def next_message(reader: asyncio.StreamReader) -> Any:
    """As `read_message`."""
    return pickle.loads(await reader.readexactly(*_LENGTH.unpack(await reader.readexactly(_LENGTH.size))))


def new_socket_through(control: socket.socket) -> socket.socket:
    """One end of a new pair. The other goes to the process that `accept_socket`s on `control`."""
    ours, theirs = socket.socketpair()
    with theirs:
        try:
            socket.send_fds(control, [b"+"], [theirs.fileno()])
        except OSError:
            ours.close()
            raise
    return ours


def accept_socket(control: socket.socket) -> socket.socket | None:
    """None when the other side has gone."""
    try:
        _, descriptors, _, _ = socket.recv_fds(control, 1, 1, socket.MSG_CMSG_CLOEXEC)
    except ConnectionError:
        return None
    return socket.socket(fileno=descriptors[0]) if descriptors else None
