"""A service on loopback, and a page in headless Chromium that fails its test on any error in the browser's console."""

import os
import shutil
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

BINARY = os.environ.get("HEATWRAP_BIN", str(Path(__file__).parents[2] / "target/debug/heatwrap"))
# A debug build and a software GPU are slow; no test waits for this to pass.
PATIENCE_MILLISECONDS = 90_000
# The browser logs every refused request. Tests that expect one look at what the page then says.
REFUSAL = "the server responded with a status of 4"

expect.set_options(timeout=PATIENCE_MILLISECONDS)


def pytest_configure(config):
    config.addinivalue_line("markers", "refusal: the test makes the service refuse a request")


@pytest.fixture
def serve(tmp_path):
    processes = []

    def start(*flags):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        processes.append(
            subprocess.Popen([BINARY, "serve", "--listen", address, "--data-dir", tmp_path / "data", *flags])
        )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(600):
            try:
                direct.open(f"http://{address}/readyz").close()
                return f"http://{address}/"
            except OSError:
                time.sleep(0.05)
        pytest.fail("the service did not start")

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def example(tmp_path):
    def write(name, file_name):
        subprocess.run([BINARY, "example", name, "-o", tmp_path / file_name], check=True)
        return tmp_path / file_name

    return write


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or pytest.fail("install Chromium, as .ci/install does")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--no-proxy-server"])


@pytest.fixture
def page(browser, serve, request):
    """Takes `serve` so that the page closes before its service does."""
    page, errors = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(PATIENCE_MILLISECONDS)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    page.context.close()
    expects_refusal = request.node.get_closest_marker("refusal")
    assert [error for error in errors if not (expects_refusal and REFUSAL in error)] == []
