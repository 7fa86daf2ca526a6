"""A Jupyter kernel in the interpreter that runs scrlab, whatever kernels the machine has registered."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync


class Kernel(AsyncKernelManager):
    """What papermill and nbclient take as `km`. They leave it running for the next notebook."""

    _client: AsyncKernelClient | None = None

    @property
    def kernel_spec(self) -> KernelSpec:
        # -P keeps a user's own numpy.py or the like from standing in for an installed package.
        argv = [sys.executable, "-P", "-m", "scrlab.ipykernel_launcher", "-f", "{connection_file}"]
        argv += ["--HistoryManager.hist_file=:memory:"]
        return KernelSpec(argv=argv, language="python")

    def client(self, **options: Any) -> Any:
        # Each notebook asks for a client, and none closes it.
        self.close_client()
        self._client = super().client(**options)
        return self._client

    def close_client(self) -> None:
        if self._client:
            self._client.stop_channels()
            self._client = None

    def reset(self, environment: Mapping[str, str]) -> None:
        """Forget the last notebook's names and cell numbers, and set environment variables for the next.

        Imports and compiled code stay, which saves seconds.
        """
        client = self.client()
        client.start_channels()
        run_sync(client.wait_for_ready)(timeout=300)
        code = f"import os; os.environ.update({dict(environment)!r}); get_ipython().reset()"
        run_sync(client.execute_interactive)(code, silent=True)


@contextmanager
def own_kernel(environment: Mapping[str, str | None] | None = None) -> Iterator[Kernel]:
    """A kernel that ends with the `with` block, or with this process if that is killed.

    `environment` changes its variables, and None removes one.
    It talks through sockets in a private folder, which no other user can reach. Windows has no such sockets, and
    elsewhere their path may have about 100 bytes: then it talks over the loopback interface.
    """
    with ExitStack() as stack:
        private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="scrlab-")))
        kernel = Kernel(connection_file=str(private / "kernel.json"))
        variables = {**os.environ, **(environment or {})}
        options: dict[str, Any] = {
            "env": {name: text for name, text in variables.items() if text is not None}
        }
        if os.name == "posix":  # on Windows, ipykernel's own watch on its parent serves
            ends = os.pipe()
            for end in ends:
                stack.callback(os.close, end)
            options["env"]["SCRLAB_LIFELINE"], options["pass_fds"] = str(ends[0]), ends[:1]
            if len(os.fsencode(private)) < 93:
                kernel.transport, kernel.ip = "ipc", str(private / "k")
        run_sync(kernel.start_kernel)(**options)
        # A stage has stored everything by its last cell, and ipykernel's own shutdown can print a stray traceback.
        stack.callback(run_sync(kernel.shutdown_kernel), now=True)
        stack.callback(kernel.close_client)
        yield kernel
