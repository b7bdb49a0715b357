"""Replicas of an earlier release and of this one, side by side on PostgreSQL.

It needs a second build, so it runs only when it is named:

    HEATWRAP_OLD_BIN=PROGRAM pytest tests/system/upgrade.py
"""

import os
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

from conftest import BINARY, example, until

OLD = (os.environ["HEATWRAP_OLD_BIN"],)
TUS = {"Tus-Resumable": "1.0.0"}


def test_jobs_flow_through_the_migration_and_either_release_serves_the_others(serve, postgres, tmp_path):
    flags, cloud = ("--database-url", postgres.create(), "--threads", "1"), example("flower")
    old_api, old_worker = (serve(*flags, "--role", role, program=OLD) for role in ("api", "worker"))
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

    # An old worker leaves the job of a resumable upload to a new one.
    new_worker.stop()
    upload = new_api.http.post("/v1/uploads", headers=TUS | {"Upload-Length": str(len(cloud))}).headers["location"]
    headers = TUS | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    new_api.http.patch(upload, content=cloud, headers=headers).raise_for_status()
    pieced = new_api.submit(upload=upload.rsplit("/", 1)[1])
    assert old_api.http.get(pieced, params={"wait": 3}).json()["attempt"] == 0
    serve(*flags, "--role", "worker")
    assert old_api.succeeded(pieced)["attempt"] == 1

    # An old replica still starts, and either release's station works with the other's service.
    late = serve(*flags, program=OLD)
    (tmp_path / "large.txt").write_bytes(cloud + (b"#" * 999 + b"\n") * 9000)
    for program, service in ((OLD[0], new_api), (BINARY, late)):
        subprocess.run([program, "submit", "large.txt", "--server", service.url], cwd=tmp_path, check=True)
        assert b"<svg" in (tmp_path / "large.txt.svg").read_bytes()
        (tmp_path / "large.txt.svg").unlink()
