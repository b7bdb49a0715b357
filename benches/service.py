"""Runs the release build on loopback for the scripts beside this file."""

import json
import os
import socket
import subprocess
import tempfile
import time
import urllib.parse
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BINARY = os.environ.get("HEATWRAP_BIN", str(Path(__file__).parent.parent / "target/release/heatwrap"))

# No proxy may come between a script and its own service.
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Service:
    url: str

    def fetch(self, path: str, body: bytes | None = None, **query: object) -> bytes:
        with OPENER.open(f"{self.url}{path}?{urllib.parse.urlencode(query)}", body) as reply:
            return bytes(reply.read())

    def json(self, path: str, body: bytes | None = None, **query: object) -> Any:
        return json.loads(self.fetch(path, body, **query))

    def finish(self, cloud: bytes, **params: object) -> str:
        """Uploads a cloud and waits for its job. Returns the job's path."""
        path = f"/v1/jobs/{self.json('/v1/jobs', cloud, **params)['id']}"
        while (job := self.json(path, wait=60))["state"] in ("queued", "running"):
            pass
        if job["state"] != "succeeded":
            raise RuntimeError(job["error"]["detail"])
        return path


@contextmanager
def serve() -> Iterator[Service]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with tempfile.TemporaryDirectory() as folder:
        command = [BINARY, "serve", "--listen", address, "--data-dir", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            yield when_ready(Service(f"http://{address}"))
        finally:
            process.terminate()
            process.wait()


def when_ready(service: Service) -> Service:
    for _ in range(200):
        try:
            service.fetch("/readyz")
        except OSError:
            time.sleep(0.05)
        else:
            return service
    raise TimeoutError("the service did not start")


def example(name: str, *flags: object) -> bytes:
    """One of the clouds that `heatwrap example` generates."""
    return subprocess.run([BINARY, "example", name, *map(str, flags)], check=True, capture_output=True).stdout
