"""What the person who starts the server can choose."""

from __future__ import annotations

import errno
import socket
from dataclasses import dataclass
from pathlib import Path

from spatnb.core import InputError

from ._files import NOTEBOOKS


@dataclass(frozen=True)
class Options:
    """The server's settings; ``spatnb --help`` describes each."""

    host: str = "127.0.0.1"
    port: int = 8866
    notebooks: Path = NOTEBOOKS
    open_browser: bool = True
    preheat: str = "pages"
    max_visitors: int = 50
    idle_minutes: int = 120
    debug: bool = False
    base_url: str = "/"
    allowed_hosts: tuple[str, ...] = ()

    def bind(self) -> list[socket.socket]:
        """Listen on the host and port, or say why that cannot be done."""
        from tornado.netutil import bind_sockets

        try:
            return bind_sockets(self.port, self.host)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(
                    f"Port {self.port} is already in use, perhaps by another spatnb. Stop that "
                    "program, or choose another port with --port N (PORT=N for `make run`); "
                    "0 takes any free port."
                ) from error
            raise InputError(
                f"Cannot listen on {self.host}, port {self.port}: {error.strerror or error}. "
                "Choose a port above 1023 with --port, and an address of this computer with --host."
            ) from error
