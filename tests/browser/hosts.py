"""What stands between a browser and the site, all on loopback, and the recipes of the manual."""

import os
import re
import socket
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser import actions
from tools import _browser


def require(found, what):
    """Return a program's path. Without it, skip the test, or fail where nothing may be skipped."""
    if found is None:
        if os.environ.get("SPATNB_REQUIRE_BROWSER") == "1":
            pytest.fail(f"SPATNB_REQUIRE_BROWSER=1, and this test needs {what}", pytrace=False)
        pytest.skip(f"needs {what}")
    return found


def recipe(containing, replacements={}):  # noqa: B006 (it is only read)
    """Return the block of docs/hosting.md that holds a text, with this test's paths and ports."""
    manual = (_browser.ROOT / "docs" / "hosting.md").read_text("utf-8")
    (block,) = [one for one in re.findall(r"(?s)```\w+\n(.*?)```", manual) if containing in one]
    for old, new in replacements.items():
        assert old in block
        block = block.replace(old, str(new))
    return block


def use_the_site(page):
    """From the start page, open an explorer and move its slider."""
    page.wait_for_function("document.querySelector('.site-card img')?.naturalWidth > 0")
    page.locator('.site-card a[href$="explore_correlation.ipynb"]').click()
    page.wait_for_function(_browser.PAINTED_MAP)
    before = actions.sentence(_browser.wait_for_page(page)).inner_text()
    actions.slide(page, "bandwidth", 0.2)
    expect(actions.sentence(page)).not_to_have_text(before)


class Relay:
    """A network that fails to order.

    ``losing`` holds the directions, "up" and "down", in which a WebSocket's bytes vanish. While
    ``flowing`` is clear, everything waits. While ``answer`` is set, a connection gets just that.
    """

    def __init__(self, port):
        self._port, self._open = port, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}/"
        self.losing, self.lost, self.answer, self.received = set(), 0, None, 0
        self.flowing = threading.Event()
        self.flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, answer=b""):
        self.answer = answer
        while self._open:
            with suppress(OSError), self._open.pop() as one:
                one.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.losing, self.answer = set(), None
        self.flowing.set()

    def close(self):
        self.flowing.set()
        self._open.append(self._listener)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client:
            self._open.append(client)
            first = client.recv(65536)
            if (answer := self.answer) is not None:
                client.sendall(answer)
                return
            with socket.create_connection(("127.0.0.1", self._port)) as server:
                self._open.append(server)
                server.sendall(first)
                lossy = b"upgrade: websocket" in first.lower()
                back = (server, client, "down", lossy)
                threading.Thread(target=self._pass, args=back, daemon=True).start()
                self._pass(client, server, "up", lossy)

    def _pass(self, source, target, direction, lossy):
        with suppress(OSError):
            while data := source.recv(65536):
                self.flowing.wait()
                if lossy and direction in self.losing:
                    self.lost += 1
                else:
                    self.received += len(data) * (direction == "down")
                    target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)


@contextmanager
def relay(server):
    between = Relay(urlsplit(server.url).port)
    try:
        yield between
    finally:
        between.close()
