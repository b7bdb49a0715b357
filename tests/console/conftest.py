"""A service on loopback, and a page in headless Chromium that fails its test on any error in the browser's console."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest
import scenes
from playwright.sync_api import Browser, Page, expect, sync_playwright

BINARY = os.environ.get("HEATWRAP_BIN", str(Path(__file__).parents[2] / "target/debug/heatwrap"))
# A debug build and a software GPU are slow; no test waits for this to pass.
PATIENCE_MILLISECONDS = 90_000
# The browser logs every refused request. Tests that expect one look at what the page then says.
REFUSAL = "the server responded with a status of 4"
DESKTOP = {"viewport": {"width": 1200, "height": 680}}
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}

fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
expect.set_options(timeout=PATIENCE_MILLISECONDS)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "refusal: the test makes the service refuse a request")
    config.addinivalue_line("markers", "phone: the page is a phone's, with a touch screen")


@contextmanager
def service(folder: Path, *flags: str) -> Iterator[str]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with subprocess.Popen([BINARY, "serve", "--listen", address, "--data-dir", folder / "data", *flags]) as process:
        try:
            for _ in range(600):
                with suppress(OSError), fetch(f"http://{address}/readyz"):
                    break
                time.sleep(0.05)
            else:
                pytest.fail("the service did not start")
            yield f"http://{address}/"
        finally:
            process.kill()


@pytest.fixture
def serve(tmp_path: Path) -> Iterator[Callable[..., str]]:
    """Starts a service of the test's own, with some flags."""
    with ExitStack() as running:
        yield lambda *flags: running.enter_context(service(tmp_path, *flags))


@pytest.fixture(scope="session")
def mesh(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., str]]:
    """Runs a job on a service that the tests share, and gives the address of its page."""
    folder = tmp_path_factory.mktemp("shared")

    def run(cloud: Path | np.ndarray, **params: object) -> str:
        body = (cloud if isinstance(cloud, Path) else scenes.write(folder / "cloud.xyz", cloud)).read_bytes()
        job = json.load(fetch(f"{url}v1/jobs?{urlencode(params)}", body))
        while job["state"] in ("queued", "running"):
            job = json.load(fetch(f"{url}v1/jobs/{job['id']}?wait=60"))
        return f"{url}#/jobs/{job['id']}"

    with service(folder) as url:
        yield run


@pytest.fixture(scope="session")
def room(mesh: Callable[..., str], tmp_path_factory: pytest.TempPathFactory) -> str:
    return mesh(scenes.room(tmp_path_factory.mktemp("room") / "room.ptx"), unit="m", surface="closed", resolution=64)


@pytest.fixture(scope="session")
def ball(mesh: Callable[..., str]) -> str:
    return mesh(scenes.ball(), unit="mm", resolution=32)


@pytest.fixture
def example(tmp_path: Path) -> Callable[[str, str], Path]:
    def write(name: str, file_name: str) -> Path:
        subprocess.run([BINARY, "example", name, "-o", tmp_path / file_name], check=True)
        return tmp_path / file_name

    return write


@pytest.fixture(scope="session")
def browser() -> Iterator[Browser]:
    chromium = shutil.which("chromium") or pytest.fail("install Chromium, as .ci/install does")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--no-proxy-server"])


@pytest.fixture
def page(browser: Browser, serve: Callable[..., str], request: pytest.FixtureRequest) -> Iterator[Page]:
    """Takes `serve` so that the page closes before its service does."""
    page, errors = browser.new_page(**PHONE if request.node.get_closest_marker("phone") else DESKTOP), []
    page.set_default_timeout(PATIENCE_MILLISECONDS)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    page.context.close()
    expects_refusal = request.node.get_closest_marker("refusal")
    assert [error for error in errors if not (expects_refusal and REFUSAL in error)] == []
