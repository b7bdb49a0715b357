"""Replicas of each earlier release and of this one, side by side on PostgreSQL.

It needs builds of the first release (commit 02f5cad) and the second (43e7434), so it runs only when it is named:

    HEATWRAP_FIRST_BIN=PROGRAM HEATWRAP_SECOND_BIN=PROGRAM pytest tests/system/upgrade.py
"""

import contextlib
import http.server
import os
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import BINARY, example, until

FIRST, SECOND = ((os.environ[f"HEATWRAP_{release}_BIN"],) for release in ("FIRST", "SECOND"))
TUS = {"Tus-Resumable": "1.0.0"}
PADDING = (b"#" * 999 + b"\n") * 9000
either_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=["first", "second"])


@either_release
def test_jobs_flow_through_the_migration_and_either_release_serves_the_others(serve, postgres, tmp_path, release):
    flags, cloud = ("--database-url", postgres.create(), "--threads", "1"), example("flower")
    old_api, old_worker = (serve(*flags, "--role", role, program=release) for role in ("api", "worker"))
    apis, jobs, enough = [old_api], [], threading.Event()

    def station():
        while not enough.is_set():
            job = apis[len(jobs) % len(apis)].submit(cloud)
            assert apis[-1].succeeded(job)["attempt"] == 1
            jobs.append(job)

    def after_more_jobs():
        wanted = len(jobs) + 20
        until(lambda: len(jobs) >= wanted or any(sending.done() for sending in stations))

    with ThreadPoolExecutor() as pool:
        stations = [pool.submit(station) for _ in range(3)]
        try:
            after_more_jobs()
            apis.append(new_api := serve(*flags, "--role", "api"))
            after_more_jobs()
            new_worker = serve(*flags, "--role", "worker")
            after_more_jobs()
        finally:
            enough.set()
    for sending in stations:
        sending.result()
    assert all("succeeded" in worker.log.read_text() for worker in (old_worker, new_worker))
    for job in jobs:
        old, new = (api.http.get(f"{job}/mesh?format=json").raise_for_status().json() for api in apis)
        assert old["vertices"] == new["vertices"]

    # A worker of the first release leaves the job of a resumable upload to a new one.
    new_worker.stop()
    upload = new_api.http.post("/v1/uploads", headers=TUS | {"Upload-Length": str(len(cloud))}).headers["location"]
    headers = TUS | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    new_api.http.patch(upload, content=cloud, headers=headers).raise_for_status()
    pieced = new_api.submit(upload=upload.rsplit("/", 1)[1])
    assert old_api.http.get(pieced, params={"wait": 3}).json()["attempt"] == (0 if release == FIRST else 1)
    serve(*flags, "--role", "worker")
    assert old_api.succeeded(pieced)["attempt"] == 1

    # An old replica still starts, and either release's station works with the other's service.
    late = serve(*flags, program=release)
    (tmp_path / "large.txt").write_bytes(cloud + PADDING)
    for program, service in ((release[0], new_api), (BINARY, late)):
        subprocess.run([program, "submit", "large.txt", "--server", service.url], cwd=tmp_path, check=True)
        assert b"<svg" in (tmp_path / "large.txt.svg").read_bytes()
        (tmp_path / "large.txt.svg").unlink()


def test_the_first_release_cannot_rerun_several_files_as_one(serve, postgres):
    flags = ("--database-url", postgres.create(), "--role", "api")
    new, first, second = (serve(*flags, program=program) for program in ((BINARY,), FIRST, SECOND))
    job = new.http.post("/v1/jobs", files=[("cloud", example("flower"))] * 2).headers["location"]
    assert first.http.post(f"{job}/rerun").status_code == 503
    assert [len(api.http.post(f"{job}/rerun").json()["upload"]["parts"]) for api in (new, second)] == [2, 2]
    assert first.http.post(f"{new.submit(example('flower'))}/rerun").status_code == 202


@either_release
def test_no_release_takes_a_reference_from_a_waiting_job(serve, postgres, tmp_path, release):
    flags, cloud = ("--database-url", postgres.create()), example("sphere", "--points", "1000")
    new, old = serve(*flags, "--role", "api"), serve(*flags, "--role", "api", program=release)
    worker = serve(*flags, "--role", "worker")
    reference = new.submit(cloud)
    name = new.succeeded(reference)["id"]
    worker.stop()
    waiting = new.submit(cloud, reference=name)
    assert old.http.delete(reference).status_code == 503
    assert [new.http.delete(reference).status_code, new.http.get(reference).status_code] == [204, 404]

    # A replica sweeps when it starts. The orphan shows when it has.
    [mesh] = tmp_path.rglob(f"meshes/{name}.1")
    (orphan := mesh.with_suffix(".2")).touch()
    for file in (mesh, orphan):
        os.utime(file, (0, 0))
    serve(*flags, "--role", "api", program=release)
    until(lambda: not orphan.exists())
    serve(*flags, "--role", "worker")
    assert new.succeeded(waiting)["result"]["comparison"]["rms"] < 1e-3
    until(lambda: not mesh.exists())
    assert postgres.sql("SELECT COUNT(*) FROM jobs", flags[1]) == "1"


@contextlib.contextmanager
def balancer(old, new):
    """Sends each kind of request to the old replica once, and from then on to the new one."""
    seen = set()

    class Relay(http.server.BaseHTTPRequestHandler):
        def relay(self):
            kind, body = (self.command, self.path), self.rfile.read(int(self.headers["content-length"] or 0))
            replica = new if kind in seen else old
            seen.add(kind)
            headers = {name.lower(): value for name, value in self.headers.items()} | {"accept-encoding": "identity"}
            reply = replica.http.request(self.command, self.path, content=body, headers=headers)
            self.send_response_only(reply.status_code)
            for name, value in reply.headers.items():
                if name != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.content)

        do_GET = do_HEAD = do_POST = do_PATCH = do_DELETE = relay

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@either_release
def test_a_watching_station_gets_its_mesh_through_a_mixed_fleet(serve, postgres, tmp_path, release):
    flags = ("--database-url", postgres.create())
    new, old = serve(*flags), serve(*flags, "--role", "api", program=release)
    cloud, scans = example("sphere", "--points", "1000"), tmp_path / "scans"
    scans.mkdir()
    (scans / "scan.ply").write_bytes(cloud)
    (tmp_path / "part.ply").write_bytes(new.download(f"/v1/jobs/{new.succeeded(new.submit(cloud))['id']}/mesh"))
    with balancer(old, new) as url:
        options = ["--settle", "1s", "--reference", tmp_path / "part.ply", "--up", "y", "--server", url]
        watcher = subprocess.Popen([BINARY, "submit", "--watch", scans, *options])
        try:
            until(lambda: (scans / "meshes/scan.ply.ply").exists() or watcher.poll() is not None)
            assert watcher.poll() is None
        finally:
            watcher.kill()
            watcher.wait()
    assert len(new.http.get("/v1/jobs").json()["jobs"]) == 2
