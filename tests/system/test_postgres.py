"""A PostgreSQL that is away, locked or read-only, and one that is restored from a dump."""

import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

from conftest import example, until

# The bare method, on a grid that keeps it busy for far longer than any test.
LONG = {"refine": "false", "resolution": 2048, "init": "ball:2", "domain": "-3,3", "max_iterations": 1_000_000}
LONG["tau"] = ",".join(str(1e-4 * 0.99**step) for step in range(32))


def test_an_outage_longer_than_the_lease_costs_a_running_job_nothing(serve, postgres):
    flags = ("--database-url", postgres.create(), "--lease-seconds", "3", "--max-attempts", "1", "--threads", "1")
    service, _other = serve(*flags), serve(*flags, "--role", "api")
    job = service.submit(example("flower"), **LONG)
    until(lambda: service.http.get(job).json()["state"] == "running")
    postgres.stop()
    time.sleep(5)
    postgres.start()
    until(lambda: service.http.get("/readyz").is_success)
    status = service.http.get(job, params={"wait": 5}).json()
    assert (status["state"], status["attempt"]) == ("running", 1)
    service.http.delete(job)


def test_statements_that_wait_for_a_lock_leave_no_backends_behind(serve, postgres):
    url = postgres.create()
    service = serve("--database-url", url, "--database-connections", "3")
    holder = subprocess.Popen([postgres.programs / "psql", url, "-qc", "BEGIN; LOCK jobs; SELECT pg_sleep(13); END"])
    until(lambda: postgres.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))
    count = "SELECT COUNT(*) FROM pg_stat_activity WHERE application_name = 'heatwrap' AND datname = current_database()"
    backends = []
    with ThreadPoolExecutor(6) as clients:
        refusals = [clients.submit(service.http.get, "/v1/jobs") for _ in range(6)]
        while holder.poll() is None:
            backends.append(int(postgres.sql(count, url)))
            time.sleep(0.25)
    assert max(backends) <= 3 + 1
    assert {refusal.result().json()["code"] for refusal in refusals} == {"database_unavailable"}
    service.succeeded(service.submit(example("flower")))


def test_a_read_only_database_is_not_ready_until_it_takes_writes_again(serve, postgres):
    url = postgres.create()
    service, name = serve("--database-url", url), url.rsplit("/", 1)[1]
    postgres.sql(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    postgres.sql(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'")
    until(lambda: service.http.get("/v1/jobs").is_success)
    assert service.http.get("/readyz").json()["code"] == "database_unavailable"
    # The connections that were made meanwhile stay read-only, as those to a demoted primary do.
    postgres.sql(f"ALTER DATABASE {name} RESET default_transaction_read_only")
    until(lambda: all(service.http.get("/readyz").is_success for _ in range(20)))


def test_a_dump_and_a_copy_of_the_files_restore_every_job_and_upload(serve, postgres, tmp_path):
    url, cloud, tus = postgres.create(), example("flower"), {"Tus-Resumable": "1.0.0"}
    piece = tus | {"Content-Type": "application/offset+octet-stream"}
    api, worker = (serve("--database-url", url, "--role", role) for role in ("api", "worker"))
    finished = api.submit(cloud)
    record, mesh, secret = api.succeeded(finished), api.download(f"{finished}/mesh"), api.download("/v1/webhook-secret")
    worker.stop()
    queued = api.submit(cloud)
    upload = api.http.post("/v1/uploads", headers=tus | {"Upload-Length": str(len(cloud))}).headers["location"]
    api.http.patch(upload, content=cloud[:1000], headers=piece | {"Upload-Offset": "0"}).raise_for_status()

    (tmp_path / "jobs.dump").write_bytes(postgres.run("pg_dump", "--format", "custom", url))
    shutil.copytree(tmp_path / "data/files", tmp_path / "copy/files")
    api.stop()
    postgres.run("pg_restore", "--dbname", url := postgres.create(), tmp_path / "jobs.dump")

    restored = serve("--database-url", url, data=tmp_path / "copy")
    assert (restored.succeeded(finished), restored.download("/v1/webhook-secret")) == (record, secret)
    restored.http.patch(upload, content=cloud[1000:], headers=piece | {"Upload-Offset": "1000"}).raise_for_status()
    for job in (finished, queued, restored.submit(upload=upload.rsplit("/", 1)[1])):
        restored.succeeded(job)
        assert restored.download(f"{job}/mesh") == mesh
