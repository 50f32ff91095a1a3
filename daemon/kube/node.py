"""The Kubernetes Node that the sidecar runs on: watch it through the API server, and change one of its labels."""

import asyncio
import contextlib
import re
from collections.abc import Iterator
from http import HTTPStatus

import httpx2
from lightkube import ApiError, AsyncClient, ConfigError
from lightkube.resources.core_v1 import Node
from lightkube.types import PatchType

from overlay.errors import InputError

from .trouble import Trouble

RETRY_S = 1.0
WATCH_S = 60.0  # reopen the watch this often, since a watch on a lost API server would stay silent for ever
_LABEL_NAME = re.compile(r"[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?", re.ASCII)


def label_of(cluster: str) -> str:
    if not _LABEL_NAME.fullmatch(cluster):
        raise InputError(
            f"the cluster {cluster!r} cannot name a label: use up to 63 letters, digits, dashes, dots and underscores, "
            "with a letter or a digit at each end"
        )
    return f"overlayd/{cluster}"


def connect() -> AsyncClient:
    try:
        return AsyncClient(field_manager="overlayd")
    except ConfigError as error:
        raise InputError(f"found neither a pod's service account nor a usable kubeconfig: {error}") from None


class OwnNode:
    """The Kubernetes Node. `labels`, `annotations` and `cordoned` keep their last values while the API is down."""

    def __init__(self, client: AsyncClient, name: str, label_key: str) -> None:
        self.name = name
        self.label_key = label_key
        self.labels: dict[str, str] = {}
        self.annotations: dict[str, str] = {}
        self.cordoned = False
        self.known = asyncio.Event()
        self._client = client
        self._reading = Trouble(f"the node {name} can be read again")
        self._writing = Trouble(f"the node {name} can be labelled again")

    async def follow(self) -> None:
        while True:
            if await self._get():
                await self._watch()
            await asyncio.sleep(RETRY_S)

    async def set_label(self, value: str | None) -> bool:
        """Set the label, or remove it if `value` is None. On failure, log the cause and return False."""
        with self._reporting(self._writing, "patch"):
            change = {"metadata": {"labels": {self.label_key: value}}}
            self._note(await self._client.patch(Node, self.name, change, patch_type=PatchType.MERGE))
            self._writing.clear()
            return True
        return False

    async def _get(self) -> bool:
        """Read the node once, and return whether that worked. A watch alone would not report a missing node."""
        with self._reporting(self._reading, "get"):
            self._note(await self._client.get(Node, self.name))
            self.known.set()
            return True
        return False

    async def _watch(self) -> None:
        with self._reporting(self._reading, "watch"), contextlib.suppress(TimeoutError):
            async with asyncio.timeout(WATCH_S):
                # Resource version 0 starts from the API server's cache. Any other version makes it wait for etcd.
                events = self._client.watch(Node, fields={"metadata.name": self.name}, resource_version="0")
                async for _, node in events:
                    self._note(node)
                    self._reading.clear()

    def _note(self, node: Node) -> None:
        assert node.metadata
        self.labels = node.metadata.labels or {}
        self.annotations = node.metadata.annotations or {}
        self.cordoned = bool(node.spec and node.spec.unschedulable)

    @contextlib.contextmanager
    def _reporting(self, trouble: Trouble, verb: str) -> Iterator[None]:
        failed = f"cannot {verb} the node {self.name}"
        try:
            yield
        except ApiError as error:
            trouble.report(f"{failed}: {error}")
        except httpx2.HTTPStatusError as error:  # lightkube does not read the body of a refused watch
            forbidden = error.response.status_code == HTTPStatus.FORBIDDEN
            cause = f"the sidecar's account may not {verb} nodes" if forbidden else error.response.reason_phrase
            trouble.report(f"{failed}: {cause}")
        except httpx2.HTTPError as error:
            trouble.report(f"{failed}: no answer from the API server ({str(error) or type(error).__name__})")
