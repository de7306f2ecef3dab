"""Visiting the server without a browser."""

import json
import re
import sys
import uuid
from contextlib import contextmanager

import psutil
import requests
import websocket

from tools import _browser
from tools._browser import wait_until

PRINTS_ITS_PROCESS = "import os\nprint(f'process {os.getpid()}.')  # a remark in the source"


def hasty(*lines):
    """The command, with minutes cut to seconds, after some lines that set the scene."""
    code = [
        "from spatnb.app import _preheating, _server, _visits, main",
        "_server._CULL_SECONDS, _preheating._QUIET_SECONDS = 1, 0",
        # As in a terminal: a test run started in the background hands down an ignored Ctrl+C.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)",
    ]
    return sys.executable, "-c", "\n".join([*code, *lines, "main()"])


def get(address, **headers):
    """Ask for an address exactly as written, as ``requests`` would otherwise tidy its dots."""
    with requests.Session() as session:
        session.trust_env = False
        request = requests.Request("GET", address, headers).prepare()
        request.url = address
        return session.send(request, timeout=_browser.SECONDS)


def process_of(text):
    return psutil.Process(int(re.search(r"process (\d+)\.", text)[1]))


def kernel_id(text):
    return re.search(r'"kernelId": "([\w-]+)"', text)[1]


@contextmanager
def visiting(server, name="page"):
    """Open a page, and then leave it as a browser does."""
    text = get(server.address(name)).text
    yield text
    process = process_of(text)
    address = f"{server.url}voila/api/shutdown/{kernel_id(text)}"
    reply = requests.post(address, data={"_xsrf": "1234"}, cookies={"_xsrf": "1234"}, timeout=60)
    assert reply.status_code == 204
    wait_until(lambda: process not in server.kernels(), "the kernel to end")


@contextmanager
def connected(server, text):
    address = f"{server.url.replace('http', 'ws')}api/kernels/{kernel_id(text)}/channels"
    connection = websocket.create_connection(address, timeout=_browser.SECONDS)
    yield connection
    connection.close()


def send(connection, kind, **content):
    header = {"msg_id": uuid.uuid4().hex, "msg_type": kind, "session": "test", "version": "5.3"}
    parts = {"header": header, "parent_header": {}, "metadata": {}, "content": content}
    connection.send(json.dumps({**parts, "channel": "shell"}))
