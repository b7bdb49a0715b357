"""The program among real peers: nginx, PostgreSQL and other people's clients. Each test starts its own, on loopback."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import httpx
import pytest

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("HEATWRAP_BIN", str(ROOT / "target/debug/heatwrap"))
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"


def until(found):
    """Polls until `found` gives something. The limit only ends a test that hangs; it measures nothing."""
    deadline = time.monotonic() + 120
    while not (result := found()):
        assert time.monotonic() < deadline, "what the test waited for never happened"
        time.sleep(0.05)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def example(*arguments):
    return subprocess.run([BINARY, "example", *arguments], check=True, capture_output=True).stdout


class Server:
    """A process that answers HTTP, and a client for it."""

    def __init__(self, command, port, log):
        self.port, self.url, self.log = port, f"http://127.0.0.1:{port}", log
        self.http = httpx.Client(base_url=self.url, timeout=120, limits=httpx.Limits(max_keepalive_connections=0))
        with log.open("a") as file:
            self.process = subprocess.Popen(command, stderr=file)

    def is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.http.get("/healthz").is_success
        except httpx.TransportError:
            return False

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def submit(self, cloud=b"", **params):
        reply = self.http.post("/v1/jobs", content=cloud, params=params)
        assert reply.status_code == 202, reply.text
        return reply.headers["location"]

    def succeeded(self, path):
        while (job := self.http.get(path, params={"wait": 60}).json())["state"] in ("queued", "running"):
            pass
        assert job["state"] == "succeeded", job
        return job

    def download(self, path):
        return self.http.get(path).raise_for_status().content


@pytest.fixture
def start(tmp_path):
    """Starts a server with a command that is made for its port."""
    servers = []

    def start(command, port=None):
        port = port or free_port()
        servers.append(server := Server(command(port), port, tmp_path / f"{port}.log"))
        until(server.is_up)
        return server

    yield start
    for server in reversed(servers):
        server.stop()
        print(server.log.read_text()[-3000:])


@pytest.fixture
def serve(start, tmp_path):
    def serve(*flags, port=None, program=(BINARY,), data=tmp_path / "data"):
        return start(
            lambda port: [*program, "serve", "--listen", f"127.0.0.1:{port}", "--data-dir", data, *flags], port
        )

    return serve


class Postgres:
    """A cluster that a test may stop, lock or make read-only."""

    def __init__(self, folder):
        self.folder, self.port, self.names = folder, free_port(), itertools.count()
        self.programs = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: int(path.parent.name))
        # PostgreSQL refuses to run as root.
        self.owner = "postgres" if os.geteuid() == 0 else None
        if self.owner:
            shutil.chown(folder, self.owner)
        self.control("initdb", "--username", "heatwrap", "--auth", "trust", "--encoding", "UTF8", "--no-sync")
        self.start()

    def control(self, program, *arguments):
        command = [self.programs / program, "--pgdata", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.owner, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-c listen_addresses=127.0.0.1 -c port={self.port} -c unix_socket_directories="
        self.control("pg_ctl", "start", "--log", "log", "--options", options)

    def stop(self):
        self.control("pg_ctl", "stop", "--mode", "immediate")

    def url(self, database="postgres"):
        return f"postgres://heatwrap@127.0.0.1:{self.port}/{database}"

    def run(self, program, *arguments):
        return subprocess.run([self.programs / program, *arguments], check=True, stdout=subprocess.PIPE).stdout

    def sql(self, statement, url=None):
        return self.run("psql", url or self.url(), "-Atc", statement).decode().strip()

    def create(self):
        """The URL of a new, empty database."""
        name = f"test{next(self.names)}"
        self.sql(f"CREATE DATABASE {name}")
        return self.url(name)


@pytest.fixture(scope="module")
def postgres():
    with tempfile.TemporaryDirectory() as folder:
        cluster = Postgres(folder)
        yield cluster
        cluster.stop()
