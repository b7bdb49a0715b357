#!/usr/bin/env python3
"""Sends 500 jobs through the load balancer of docker-compose.yml while the fleet behind it is disturbed.

Every job that got a 202 must end exactly once, with the bytes of an undisturbed run. The test starts containers of
its own, talks only to their port on loopback, removes them afterwards, and gives up after twenty minutes.
It needs the image: docker build -t heatwrap .
"""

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
from pathlib import Path

JOBS = 500
STATIONS = 8  # each sends its next cloud once it has the mesh of the last, so the workers are never idle
CLOUDS = [("torus", 4000), ("sphere", 6000), ("two-tori", 12000), ("bumpy-torus", 20000), ("scan", 30000)]
LEASE = 4  # seconds
DEADLINE = time.monotonic() + 20 * 60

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


class Fleet:
    """A Compose project with a name and a port of its own."""

    def __init__(self) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port: int = probe.getsockname()[1]
        self.name = f"heatwrap-faults-{uuid.uuid4().hex[:8]}"
        self.setbacks: Counter[str] = Counter()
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

    def call(self, method: str, path: str, body: bytes | None = None) -> bytes:
        """Repeats a request as a station would. Only a server's error or a broken connection is tried again."""
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        while time.monotonic() < DEADLINE and not self.abandoned.is_set():
            connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)
            try:
                connection.request(method, path, body, headers)
                reply = connection.getresponse()
                content = reply.read()
                if reply.status < 500:
                    assert reply.status == (202 if method == "POST" else 200), (path, reply.status, content)
                    return content
                assert reply.status != 500 and (reply.status != 503 or reply.getheader("Retry-After")), content
                self.setbacks[str(reply.status)] += 1
            except (OSError, http.client.HTTPException) as error:
                self.setbacks[type(error).__name__] += 1
            finally:
                connection.close()
            time.sleep(0.5)
        raise TimeoutError(path)

    def mesh(self, cloud: bytes) -> tuple[str, str]:
        """The id of the cloud's job, and the digest of its mesh."""
        job = json.loads(self.call("POST", "/v1/jobs", cloud))
        while job["state"] in ("queued", "running"):
            job = json.loads(self.call("GET", f"/v1/jobs/{job['id']}?wait=10"))
        assert job["state"] == "succeeded", job
        return job["id"], hashlib.sha256(self.call("GET", f"/v1/jobs/{job['id']}/mesh")).hexdigest()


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


FAULTS = [
    kill_a_worker,
    pause_a_worker_past_its_lease,
    cut_a_worker_off_from_the_database,
    crash_and_restart_postgres,
    roll_the_api_replicas,
]


def disturbed_run(fleet: Fleet, clouds: list[bytes]) -> list[tuple[str, str]]:
    """Each fault has its share of the jobs. The last few of them are held back, to run once it is over."""
    share, results = JOBS // len(FAULTS), []
    with ThreadPoolExecutor(STATIONS) as stations:
        try:
            for fault in FAULTS:
                before, lost = fleet.setbacks.copy(), lost_attempts(fleet)
                jobs = [stations.submit(fleet.mesh, clouds[index % len(clouds)]) for index in range(share - STATIONS)]
                jobs[STATIONS].result()
                fault(fleet)
                jobs += [stations.submit(fleet.mesh, clouds[index % len(clouds)]) for index in range(len(jobs), share)]
                results += [job.result() for job in jobs]
                retried = dict(fleet.setbacks - before)
                print(f"{fault.__name__}: {lost_attempts(fleet) - lost} leases lost, requests retried {retried}")
        finally:
            fleet.abandoned.set()
    return results


def lost_attempts(fleet: Fleet) -> int:
    return int(fleet.sql("SELECT SUM(lost_attempts) FROM jobs")[0])


def check(fleet: Fleet) -> None:
    fleet.compose("up", "-d", "--no-build", "--scale", "worker=3")
    api = fleet.containers("api")[0]
    clouds = [docker("exec", api, "heatwrap", "example", name, "--points", str(points)) for name, points in CLOUDS]
    fleet.call("GET", "/readyz")
    undisturbed = [fleet.mesh(cloud)[1] for cloud in clouds]
    fleet.sql(AUDIT)

    start = time.monotonic()
    ids, digests = zip(*disturbed_run(fleet, clouds), strict=True)
    assert list(digests) == undisturbed * (JOBS // len(clouds)), "a mesh differs from the undisturbed run's"
    assert len(set(ids)) == JOBS
    assert fleet.sql("SELECT COUNT(*) FROM jobs") == [str(JOBS + len(clouds))], "a repeated upload made a second job"
    assert Counter(fleet.sql("SELECT job, state FROM endings")) == Counter(f"{job}|succeeded" for job in ids)
    assert lost_attempts(fleet) >= 3, "the faults missed the running jobs, so this run shows nothing"
    for worker in fleet.containers("worker"):
        until_healthy(worker)
    print(f"{JOBS} jobs ended exactly once, with the undisturbed bytes, in {time.monotonic() - start:.0f} s")


def main() -> None:
    fleet = Fleet()
    try:
        check(fleet)
    except BaseException:
        print(fleet.compose("logs", "--tail", "20"))
        raise
    finally:
        fleet.compose("down", "--volumes", "--timeout", "1")


if __name__ == "__main__":
    main()
