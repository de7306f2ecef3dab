"""What a forked kernel runs."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading


def run_kernel(arguments: list[str], environment: dict[str, str], folder: str) -> None:
    """Become a kernel like one that Jupyter starts, in a process group of its own."""
    import numpy as np
    from ipykernel.kernelapp import launch_new_instance

    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.environ.pop("JPY_PARENT_PID", None)
    np.random.seed()  # noqa: NPY002 (the inherited state is the same in every kernel)
    threading.Thread(target=_end_with_server, daemon=True).start()
    sys.argv = ["ipykernel_launcher", *arguments, f"--IPKernelApp.parent_handle={os.getppid()}"]
    launch_new_instance()


def _end_with_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os.killpg(0, signal.SIGKILL)
