#!/usr/bin/env python3
"""Sends jobs through the load balancer of docker-compose.yml while the fleet behind it is disturbed.

Every job that got a 202 must end exactly once, with the bytes of an undisturbed run. The test starts containers of
its own, talks only to their port on loopback, removes them afterwards, and gives up after forty minutes.
It needs the image: docker build -t heatwrap .
"""

import argparse
import contextlib
import hashlib
import http.client
import json
import os
import socket
import subprocess
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from email.message import Message
from pathlib import Path

STATIONS = 8  # each sends its next cloud once it has the mesh of the last, so the workers are never idle
CLOUDS = [("torus", 4000), ("sphere", 6000), ("two-tori", 12000), ("bumpy-torus", 20000), ("scan", 30000)]
SMALL_CLOUDS = [("flower", 200), ("three-fold", 200)]
LEASE = 4  # seconds
DEADLINE = time.monotonic() + 40 * 60
TUS = {"Tus-Resumable": "1.0.0"}

# Records every write that ends a job or alters an ended one, apart from anything that the service says of itself.
AUDIT = """
CREATE TABLE endings (job TEXT, state TEXT);
CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql AS
$$ BEGIN INSERT INTO endings VALUES (NEW.id, NEW.state); RETURN NULL; END $$;
CREATE TRIGGER audit AFTER UPDATE ON jobs FOR EACH ROW
WHEN (NEW.finished_at IS NOT NULL AND (OLD.state, OLD.attempt, OLD.result, OLD.finished_at)
      IS DISTINCT FROM (NEW.state, NEW.attempt, NEW.result, NEW.finished_at))
EXECUTE FUNCTION note_ending();
"""


def docker(*arguments: str) -> bytes:
    return subprocess.run(["docker", *arguments], check=True, stdout=subprocess.PIPE, timeout=120).stdout


def until(condition: Callable[[], object]) -> None:
    while not condition():
        if time.monotonic() > DEADLINE:
            raise TimeoutError("the test ran out of time")
        time.sleep(0.2)


@dataclass
class Reply:
    headers: Message
    content: bytes


class Fleet:
    """A Compose project with a name and a port of its own."""

    def __init__(self) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port: int = probe.getsockname()[1]
        self.name = f"heatwrap-faults-{uuid.uuid4().hex[:8]}"
        self.setbacks: Counter[str] = Counter()
        self.cutting = False
        self.abandoned = threading.Event()

    def compose(self, *arguments: str) -> str:
        has_plugin = subprocess.run(["docker", "compose", "version"], capture_output=True, check=False).returncode == 0
        command = [*(["docker", "compose"] if has_plugin else ["docker-compose"]), "-p", self.name, *arguments]
        settings = {"HEATWRAP_PORT": str(self.port), "HEATWRAP_LEASE_SECONDS": str(LEASE), "HEATWRAP_API_KEYS": ""}
        root = Path(__file__).parents[2]
        return subprocess.check_output(command, cwd=root, env=os.environ | settings, text=True, timeout=300)

    def containers(self, service: str) -> list[str]:
        return self.compose("ps", "-q", service).split()

    def sql(self, statement: str) -> list[str]:
        rows = docker("exec", self.containers("postgres")[0], "psql", "-U", "heatwrap", "-Atc", statement)
        return rows.decode().split()

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)

    def call(self, method: str, path: str, body: bytes | None = None, headers: dict[str, str] | None = None) -> Reply:
        """Repeats a request as a station would. Only a server's error or a broken connection is tried again."""
        headers = {"Idempotency-Key": str(uuid.uuid4())} | (headers or {})
        while time.monotonic() < DEADLINE and not self.abandoned.is_set():
            connection = self.connect()
            try:
                connection.request(method, path, body, headers)
                reply = connection.getresponse()
                content = reply.read()
                if reply.status < 500:
                    assert reply.status < 300 or (method, reply.status) == ("PATCH", 409), (path, reply.status, content)
                    return Reply(reply.headers, content)
                assert reply.status != 500 and (reply.status != 503 or reply.getheader("Retry-After")), content
                self.setbacks[str(reply.status)] += 1
            except (OSError, http.client.HTTPException) as error:
                self.setbacks[type(error).__name__] += 1
            finally:
                connection.close()
            time.sleep(0.5)
        raise TimeoutError(path)

    def break_off(self, method: str, path: str, body: bytes, headers: dict[str, str]) -> None:
        """Promises the whole body, sends half of it, and hangs up."""
        with contextlib.suppress(OSError), contextlib.closing(self.connect()) as connection:
            connection.request(method, path, body[: len(body) // 2], headers | {"Content-Length": str(len(body))})
            time.sleep(0.1)
            self.setbacks["upload cut"] += 1

    def upload(self, cloud: bytes, resumably: bool) -> bytes:
        if not resumably:
            if self.cutting:
                self.break_off("POST", "/v1/jobs", cloud, {})
            return self.call("POST", "/v1/jobs", cloud).content
        path = self.call("POST", "/v1/uploads", None, TUS | {"Upload-Length": str(len(cloud))}).headers["Location"]
        cuts = 2 if self.cutting else 0
        while (offset := int(self.call("HEAD", path, None, TUS).headers["Upload-Offset"])) < len(cloud):
            headers = TUS | {"Upload-Offset": str(offset), "Content-Type": "application/offset+octet-stream"}
            (self.break_off if cuts > 0 else self.call)("PATCH", path, cloud[offset:], headers)
            cuts -= 1
        return self.call("POST", f"/v1/jobs?upload={path.rsplit('/', 1)[1]}").content

    def download(self, path: str) -> bytes:
        start, headers = b"", {}
        if self.cutting:
            with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(self.connect()) as link:
                link.request("GET", path)
                if (reply := link.getresponse()).status == 200:
                    start = reply.read(int(reply.headers["Content-Length"]) // 2)
                    headers = {"Range": f"bytes={len(start)}-", "If-Match": reply.headers["ETag"]}
                    self.setbacks["download cut"] += 1
        return start + self.call("GET", path, None, headers).content

    def mesh(self, cloud: bytes, resumably: bool = False) -> tuple[str, str]:
        """The id of the cloud's job, and the digest of its mesh."""
        job = json.loads(self.upload(cloud, resumably))
        while job["state"] in ("queued", "running"):
            job = json.loads(self.call("GET", f"/v1/jobs/{job['id']}?wait=10").content)
        assert job["state"] == "succeeded", job
        return job["id"], hashlib.sha256(self.download(f"/v1/jobs/{job['id']}/mesh")).hexdigest()


def until_healthy(container: str) -> None:
    until(lambda: docker("inspect", "-f", "{{.State.Health.Status}}", container).strip() == b"healthy")


def kill_a_worker(fleet: Fleet) -> None:
    worker = fleet.containers("worker")[0]
    docker("kill", worker)
    time.sleep(LEASE + 2)
    docker("start", worker)


def pause_a_worker_past_its_lease(fleet: Fleet) -> None:
    worker = fleet.containers("worker")[1]
    docker("pause", worker)
    try:
        time.sleep(2 * LEASE)
    finally:
        docker("unpause", worker)


def cut_a_worker_off_from_the_database(fleet: Fleet) -> None:
    worker, network = fleet.containers("worker")[2], f"{fleet.name}_database"
    docker("network", "disconnect", network, worker)
    time.sleep(3 * LEASE)
    docker("network", "connect", network, worker)


def crash_and_restart_postgres(fleet: Fleet) -> None:
    postgres = fleet.containers("postgres")[0]
    docker("kill", postgres)
    time.sleep(2 * LEASE)
    docker("start", postgres)
    until_healthy(postgres)


def roll_the_api_replicas(fleet: Fleet) -> None:
    for replica in fleet.containers("api"):
        docker("restart", "-t", "40", replica)
        until_healthy(replica)


def lose_the_store(fleet: Fleet) -> None:
    """As when a share is unmounted: every replica finds nothing where the files were."""
    api = fleet.containers("api")[0]
    docker("exec", api, "mv", "/data/files", "/data/away")
    time.sleep(8 * LEASE)
    docker("exec", api, "mv", "/data/away", "/data/files")


def cut_transfers_and_kill_an_api_replica(fleet: Fleet) -> None:
    replica = fleet.containers("api")[0]
    fleet.cutting = True
    until(lambda: fleet.setbacks["download cut"] >= STATIONS // 2)
    docker("kill", replica)
    time.sleep(LEASE)
    docker("start", replica)
    until_healthy(replica)


FAULTS = [
    kill_a_worker,
    pause_a_worker_past_its_lease,
    cut_a_worker_off_from_the_database,
    crash_and_restart_postgres,
    roll_the_api_replicas,
    lose_the_store,
    cut_transfers_and_kill_an_api_replica,
]


def disturbed_run(fleet: Fleet, clouds: list[bytes], count: int) -> list[tuple[str, str]]:
    """Each fault has its share of the jobs. The last few of them are held back, to run once it is over."""
    results: list[tuple[str, str]] = []

    def job(index: int) -> tuple[str, str]:
        return fleet.mesh(clouds[index % len(clouds)], resumably=index % 3 == 0)

    with ThreadPoolExecutor(STATIONS) as stations:
        try:
            for number, fault in enumerate(FAULTS, 1):
                before, lost = fleet.setbacks.copy(), lost_attempts(fleet)
                share = range(len(results), count * number // len(FAULTS))
                jobs = [stations.submit(job, index) for index in share[:-STATIONS]]
                jobs[STATIONS].result()
                fault(fleet)
                jobs += [stations.submit(job, index) for index in share[-STATIONS:]]
                results += [sent.result() for sent in jobs]
                retried = dict(fleet.setbacks - before)
                print(f"{fault.__name__}: {lost_attempts(fleet) - lost} leases lost, requests retried {retried}")
        finally:
            fleet.abandoned.set()
    return results


def lost_attempts(fleet: Fleet) -> int:
    return int(fleet.sql("SELECT SUM(lost_attempts) FROM jobs")[0])


def check(fleet: Fleet, shapes: list[tuple[str, int]], count: int) -> None:
    fleet.compose("up", "-d", "--no-build", "--scale", "worker=3")
    api = fleet.containers("api")[0]
    clouds = [docker("exec", api, "heatwrap", "example", name, "--points", str(points)) for name, points in shapes]
    fleet.call("GET", "/readyz")
    undisturbed = [fleet.mesh(cloud)[1] for cloud in clouds]
    fleet.sql(AUDIT)

    start = time.monotonic()
    ids, digests = zip(*disturbed_run(fleet, clouds, count), strict=True)
    assert list(digests) == (undisturbed * count)[:count], "a mesh differs from the undisturbed run's"
    assert len(set(ids)) == count
    assert fleet.sql("SELECT COUNT(*) FROM jobs") == [str(count + len(clouds))], "a repeated upload made a second job"
    assert Counter(fleet.sql("SELECT job, state FROM endings")) == Counter(f"{job}|succeeded" for job in ids)
    assert lost_attempts(fleet) > 0, "the faults missed the running jobs, so this run shows nothing"
    for worker in fleet.containers("worker"):
        until_healthy(worker)
    print(f"{count} jobs ended exactly once, with the undisturbed bytes, in {time.monotonic() - start:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=500, help="how many to send; at least 200")
    parser.add_argument("--small", action="store_true", help="send 2-D clouds of 200 points, which test the queue most")
    arguments, fleet = parser.parse_args(), Fleet()
    try:
        check(fleet, SMALL_CLOUDS if arguments.small else CLOUDS, max(arguments.jobs, 200))
    except BaseException:
        print(fleet.compose("logs", "--tail", "20"))
        raise
    finally:
        fleet.compose("down", "--volumes", "--timeout", "1")


if __name__ == "__main__":
    main()
