#!/usr/bin/env python3
"""Measures what the service adds to a reconstruction. It starts its own processes, on loopback.

    benches/load.py [overhead] [throughput] [status] [cancel] [passing] [memory] [estimate] [claims]

HEATWRAP_BIN names the program (target/release/heatwrap). `status` needs wrk. `claims` needs psql, and in
HEATWRAP_TEST_POSTGRES the URL of a scratch database that allows 320 connections.
"""

import http.client
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

PROGRAM = os.environ.get("HEATWRAP_BIN", "target/release/heatwrap")
PATIENCE = 600  # seconds, after which a measurement is given up

Job = dict[str, Any]


class Client:
    """One connection, kept open."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.connection = http.client.HTTPConnection(address, timeout=PATIENCE)

    def call(self, method: str, path: str, body: bytes | None = None) -> bytes:
        self.connection.request(method, path, body)
        reply = self.connection.getresponse()
        content = reply.read()
        assert reply.status < 300, content
        return content

    def submit(self, cloud: bytes, query: str = "") -> str:
        return f"/v1/jobs/{json.loads(self.call('POST', f'/v1/jobs?{query}', cloud))['id']}"

    def job(self, path: str, wait: float = 0) -> Job:
        job: Job = json.loads(self.call("GET", f"{path}?wait={wait}"))
        return job

    def wait(self, path: str) -> Job:
        for _ in range(PATIENCE // 60):
            if (job := self.job(path, 60))["finished_at"]:
                return job
        raise TimeoutError(path)

    def round_trip(self, cloud: bytes, query: str = "") -> tuple[float, float, int]:
        """Seconds from the upload's first byte to the mesh's last, the job's own seconds, and the mesh's size."""
        start = time.perf_counter()
        path = self.submit(cloud, query)
        result = self.wait(path)["result"]
        size = len(self.call("GET", f"{path}/mesh"))
        return time.perf_counter() - start, result["seconds"]["total"], size


class Service(Client):
    def __init__(self, process: "subprocess.Popen[bytes]", log: Path) -> None:
        self.process, self.log = process, log
        super().__init__(self.logged(r"listening on http://(\S+)")[1])

    def logged(self, pattern: str) -> re.Match[str]:
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(pattern, self.log.read_text())):
            assert self.process.poll() is None and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.005)
        return found

    def megabytes(self, field: str) -> float:
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


@contextmanager
def serve(*flags: str) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as directory, (log := Path(directory, "log")).open("w") as sink:
        command = [PROGRAM, "serve", "--listen", "127.0.0.1:0", "--data-dir", directory, *flags]
        with subprocess.Popen(command, stderr=sink) as process:
            try:
                yield Service(process, log)
            finally:
                process.kill()


def example(points: int, name: str = "bumpy-torus") -> bytes:
    return subprocess.check_output([PROGRAM, "example", name, "--points", str(points)])


def overhead() -> None:
    with serve() as service:
        for points in (3000, 50_000):
            cloud = example(points)
            runs = [service.round_trip(cloud) for _ in range(31)]
            whole, _, size = (statistics.median(column) for column in zip(*runs, strict=True))
            added = statistics.median(whole - own for whole, own, _ in runs)
            print(f"{points} points, {size / 1e6:.1f} MB mesh: {whole * 1e3:.1f} ms, overhead {added * 1e3:.1f} ms")


def throughput(stations: int = 4, each: int = 100) -> None:
    def station(address: str, cloud: bytes) -> None:
        client = Client(address)
        for _ in range(each):
            client.round_trip(cloud)

    for label, cloud in (("3000 points", example(3000)), ("the 2-D flower", example(200, "flower"))):
        with serve() as service, ThreadPoolExecutor(stations) as pool:
            start = time.perf_counter()
            list(pool.map(station, [service.address] * stations, [cloud] * stations))
            print(f"{label}: {stations * each / (time.perf_counter() - start):.0f} jobs/s from {stations} stations")


def status() -> None:
    with serve() as service:
        done = service.submit(example(3000))
        service.wait(done)
        first = service.submit(example(1_000_000), "resolution=512")
        busy = [json.loads(service.call("POST", f"{first}/rerun"))["id"] for _ in range(60)]
        report = subprocess.check_output(
            ["wrk", "-t1", "-c16", "-d10s", "--latency", f"http://{service.address}{done}"]
        )
        assert service.job(f"/v1/jobs/{busy[-1]}")["state"] == "queued", "the pool fell idle"
        figures = re.findall(r"^\s*((?:50%|99%|Requests/sec:|Non-2xx).*)", report.decode(), re.MULTILINE)
        print("status while the pool is busy:", "; ".join(" ".join(figure.split()) for figure in figures))


def cancel(samples: int = 8) -> None:
    with serve() as service:
        first = service.submit(example(10_000_000), "resolution=1024")
        seconds = service.wait(first)["result"]["seconds"]["total"]
        for sample in range(samples):
            job = json.loads(service.call("POST", f"{first}/rerun"))["id"]
            time.sleep(seconds * 0.9 * (sample + 0.2) / samples)
            start = time.perf_counter()
            stage = json.loads(service.call("POST", f"/v1/jobs/{job}/cancel"))["progress"]["stage"]
            service.logged(rf"{job}.*(stopped|too late)")
            print(f"cancelled in {stage}: threads idle after {(time.perf_counter() - start) * 1e3:.0f} ms")


def passing() -> None:
    with serve() as service:
        first = service.submit(example(5_000_000), "resolution=1024")
        for _ in range(3):
            service.call("POST", f"{first}/rerun")
        small = example(3000)
        seconds = [service.round_trip(small)[0] for _ in range(21)]
        assert service.job(first)["state"] == "running", "the large jobs ended too soon"
        print(
            f"3000 points behind four large jobs: median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s"
        )


def memory() -> None:
    cloud = example(10_000_000)
    with serve() as service:
        for run in (1, 2, 3):
            seconds = service.round_trip(cloud, "resolution=512")[0]
            time.sleep(0.5)
            peak, after = service.megabytes("VmHWM"), service.megabytes("VmRSS")
            print(f"10 million points, run {run}: {seconds:.1f} s, peak {peak:.0f} MB, then {after:.0f} MB")


def estimate() -> None:
    for points, query in (
        (50_000, ""),
        (1_000_000, ""),
        (2_000_000, "resolution=1024"),
        (10_000_000, "resolution=512"),
    ):
        with serve() as service:
            idle = service.megabytes("VmRSS")
            service.round_trip(example(points), query)
            admitted, peak = int(service.logged(r"memory=(\d+)\n")[1]) / 2**20, service.megabytes("VmHWM") - idle
            print(f"{points} points {query}: admitted as {admitted:.0f} MB, {admitted / peak:.2f} times its peak")


def claims(jobs: int = 10_000) -> None:
    """Drains a queue of jobs that fail as soon as they are read, so that only claiming and ending them is timed."""
    server = os.environ["HEATWRAP_TEST_POSTGRES"]
    for workers in (4, 100):
        schema = f"bench_{uuid.uuid4().hex}"

        def sql(statement: str, schema: str = schema) -> str:
            command = [
                "psql",
                server,
                "-qAtc",
                f"SET client_min_messages = error; SET search_path = {schema}; {statement}",
            ]
            return subprocess.check_output(command, text=True).strip()

        sql(f"CREATE SCHEMA {schema}")
        with ExitStack() as stack:
            stack.callback(sql, f"DROP SCHEMA {schema} CASCADE")
            url = f"{server}{'&' if '?' in server else '?'}options[search_path]={schema}"
            shared = [
                "--database-url",
                url,
                "--store-url",
                f"file://{stack.enter_context(tempfile.TemporaryDirectory())}",
            ]
            api = stack.enter_context(serve(*shared, "--role", "api"))
            for _ in range(workers):
                stack.enter_context(serve(*shared, "--role", "worker", "--threads", "1", "--database-connections", "2"))
            api.wait(api.submit(b"1 2 3\n4 5 6\n"))
            copied = "owner, params, points, memory, upload_id, upload_bytes, created_at"
            sql(f"""INSERT INTO jobs (id, state, turn, {copied})
                    SELECT gen_random_uuid(), 'queued', n, {copied} FROM jobs, generate_series(1, {jobs}) n""")
            api.wait(f"/v1/jobs/{sql('SELECT id FROM jobs ORDER BY turn DESC LIMIT 1')}")
            rate = sql("SELECT 1000 * COUNT(*) / (MAX(finished_at) - MIN(started_at)) FROM jobs WHERE turn > 0")
            print(f"{workers} workers: {rate} jobs/s claimed and ended")


if __name__ == "__main__":
    MEASUREMENTS = {
        each.__name__: each for each in (overhead, throughput, status, cancel, passing, memory, estimate, claims)
    }
    for name in sys.argv[1:] or list(MEASUREMENTS)[:-1]:
        MEASUREMENTS[name]()
