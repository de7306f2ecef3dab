"""A visitor without a browser: it repeats what Chromium asked of the server in one visit.

Thirty browsers on the server's own cores would measure the browsers.
"""

import asyncio
import json
import re
import struct
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any
from urllib.parse import urlsplit

from playwright.sync_api import Browser
from tornado.websocket import WebSocketClientConnection, websocket_connect

from tools import _browser

_PROTOCOL = "v1.kernel.websocket.jupyter.org"
_CONNECTIONS = 6  # as many as a browser opens to one host


@dataclass(frozen=True)
class Script:
    """A page, its files, and each message to its widgets, which are named by position."""

    address: str
    files: list[str]
    messages: list[tuple[int, dict[str, Any]]]
    megabytes: float


def _parts(frame: bytes) -> list[bytes]:
    """Split a message into its channel, header, parent's header, metadata and content."""
    return [frame[start:end] for start, end in pairwise(struct.unpack_from("<6Q", frame, 8))]


def _states(frame: bytes) -> dict[str, Any] | None:
    content = _parts(frame)[4]
    return json.loads(content)["data"]["states"] if b'"update_states"' in content[:60] else None


def record(browser: Browser, address: str) -> Script:
    """Visit a page in Chromium, with nothing cached, until it has stopped talking."""
    page, requests, sent, received = _browser.new_page(browser), [], [], []
    page.on("requestfinished", lambda request: requests.append(request))

    def listen(socket: Any) -> None:
        socket.on("framesent", lambda frame: sent.append(frame))
        socket.on("framereceived", lambda frame: received.append(frame))

    page.on("websocket", listen)
    _browser.visit(page, address).wait_for_function(_browser.PAINTED_MAP)
    heard = 0
    while heard < (heard := len(received)):
        page.wait_for_timeout(2000)
    files = [one for one in requests if re.search("/(static|labextensions)/", one.url)]
    size = sum(one.sizes()["responseBodySize"] for one in files)
    widgets = {name: place for place, name in enumerate(next(filter(None, map(_states, received))))}
    contents = [json.loads(_parts(frame)[4]) for frame in sent]
    messages = [(widgets[c["comm_id"]], c["data"]) for c in contents if c.get("comm_id") in widgets]
    paths = ["/" + one.url.split("/", 3)[3] for one in files]
    _browser.close(page)
    return Script(address, paths, messages, size / 1e6)


async def _get(port: int, paths: list[str]) -> None:
    """Fetch files over one connection, taking them from a list that others share."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    while paths:
        request = f"GET {paths.pop()} HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept-Encoding: gzip\r\n\r\n"
        writer.write(request.encode())
        head = await reader.readuntil(b"\r\n\r\n")
        if not head.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"{request.split()[1]} answered {head[:30]!r}.")
        await reader.readexactly(int(re.findall(rb"(?i)content-length: (\d+)", head)[0]))
    writer.close()


async def _kernel_of(address: str) -> str:
    parts = urlsplit(address)
    reader, writer = await asyncio.open_connection("127.0.0.1", parts.port)
    writer.write(f"GET {parts.path} HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n".encode())
    html = (await reader.read()).decode()
    writer.close()
    if "widget-view+json" not in html:
        raise RuntimeError(f"{address} shows no widget: {html[-1000:]}")
    return re.findall(r'"kernelId": "([\w-]+)"', html)[0]


def _send(socket: WebSocketClientConnection, kind: str, **content: Any) -> str:
    header = {"msg_id": uuid.uuid4().hex, "msg_type": kind, "session": "bench", "version": "5.3"}
    metadata = {"version": "1.0.0"} if kind == "comm_open" else {}
    parts = [b"shell", *(json.dumps(part).encode() for part in (header, {}, metadata, content))]
    offsets = accumulate(map(len, parts), initial=7 * 8)
    socket.write_message(struct.pack("<7Q", 6, *offsets) + b"".join(parts), binary=True)
    return header["msg_id"]


async def _read(socket: WebSocketClientConnection) -> bytes:
    if not isinstance(frame := await socket.read_message(), bytes):
        raise RuntimeError("The server closed a visitor's connection.")
    return frame


@asynccontextmanager
async def visiting(script: Script) -> AsyncIterator[float]:
    """Visit and stay. Gives the seconds until the map is drawn and every message is answered."""
    start, port = time.perf_counter(), urlsplit(script.address).port or 80
    kernel = await _kernel_of(script.address)
    files = list(script.files)
    await asyncio.gather(*(_get(port, files) for _ in range(_CONNECTIONS)))
    socket = await websocket_connect(
        f"ws://127.0.0.1:{port}/api/kernels/{kernel}/channels?session_id={uuid.uuid4()}",
        subprotocols=[_PROTOCOL],
        compression_options={},
        connect_timeout=_browser.SECONDS,
    )
    try:
        control = {"comm_id": uuid.uuid4().hex, "target_name": "jupyter.widget.control"}
        _send(socket, "comm_open", **control, data={})
        _send(socket, "comm_msg", comm_id=control["comm_id"], data={"method": "request_states"})
        while (states := _states(await _read(socket))) is None:
            pass
        widgets = list(states)
        sent = [_send(socket, "comm_msg", comm_id=widgets[i], data=d) for i, d in script.messages]
        drawn = answered = False
        while not answered:
            _, _, parent, _, content = _parts(await _read(socket))
            drawn |= b'"url": "data:image/png' in content
            answered = sent[-1].encode() in parent and b'"idle"' in content
        if not drawn:
            raise RuntimeError("A visitor was sent no map.")
        yield time.perf_counter() - start
    finally:
        socket.close()
