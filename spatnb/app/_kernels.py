"""Which Python runs a page, and when its kernel is ended."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_server.services.kernels.kernelmanager import (
    AsyncMappingKernelManager,
    ServerKernelManager,
)
from traitlets import Float, default

from ._forking import ForkProvisioner, Parents


class OwnPython(KernelSpecManager):
    """Run every page in the Python that runs the server, whatever kernels the user has."""

    @default("kernel_dirs")
    def _kernel_dirs_default(self) -> list[str]:
        return []

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        spec = super().get_kernel_spec(kernel_name)
        spec.argv = [*spec.argv, "--HistoryManager.enabled=False"]
        return spec


class Kernels(AsyncMappingKernelManager):
    """Besides idle kernels, end those whose browser went away without saying so."""

    abandoned_seconds = Float(help="Time without a browser before a kernel is ended.", config=True)
    unclaimed_seconds = Float(help="The same, if no browser has ever asked for it.", config=True)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._last_connected: dict[str, datetime] = {}
        self._claimed: set[str] = set()

    def claim(self, kernel_id: str) -> None:
        """Note that a browser is there for this kernel."""
        if kernel_id in self:
            self._hand_over(kernel_id)
            self._claimed.add(kernel_id)
            self._last_connected[kernel_id] = datetime.now(UTC)

    def _hand_over(self, kernel_id: str) -> None:
        """Start both clocks: nothing looks at a kernel while it waits in a pool."""
        if kernel_id not in self._last_connected:
            kernel: Any = self.get_kernel(kernel_id)
            self._last_connected[kernel_id] = kernel.last_activity = datetime.now(UTC)

    def notify_connect(self, kernel_id: str) -> None:
        self.claim(kernel_id)
        super().notify_connect(kernel_id)

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        now = datetime.now(UTC)
        kernel: Any = self.get_kernel(kernel_id)
        self._hand_over(kernel_id)
        if self._kernel_connections.get(kernel_id):
            self._last_connected[kernel_id] = now
        # A page that is still being computed has no browser yet, but it is active.
        quiet = now - max(self._last_connected[kernel_id], kernel.last_activity)
        allowed = self.abandoned_seconds if kernel_id in self._claimed else self.unclaimed_seconds
        if kernel.execution_state == "idle" and quiet.total_seconds() > allowed:
            await self.shutdown_kernel(kernel_id, now=True)
        else:
            await super().cull_kernel_if_idle(kernel_id)

    def remove_kernel(self, kernel_id: str) -> Any:
        self._last_connected.pop(kernel_id, None)
        self._claimed.discard(kernel_id)
        return super().remove_kernel(kernel_id)


class ForkedKernel(ServerKernelManager):
    """One kernel, forked from one of the parents."""

    async def _async_pre_start_kernel(self, **options: Any) -> tuple[list[str], dict[str, Any]]:
        if self.provisioner is None:
            self.kernel_id = self.kernel_id or options.get("kernel_id")
            self.provisioner = provisioner = ForkProvisioner(
                kernel_id=self.kernel_id, kernel_spec=self.kernel_spec, parent=self
            )
            provisioner.parents = self.parent.parents  # type: ignore[union-attr]
        return await super()._async_pre_start_kernel(**options)


class ForkedKernels(Kernels):
    """Kernels that start with the libraries already imported."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.parents = Parents(self.log)

    @default("kernel_manager_class")
    def _default_kernel_manager_class(self) -> str:
        return f"{__name__}.ForkedKernel"
