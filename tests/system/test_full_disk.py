"""SQLite and the files on a disk that really is full: a small tmpfs, in a mount namespace of the test's own."""

import contextlib
import subprocess
from pathlib import Path

import pytest
from conftest import BINARY, example


@pytest.fixture
def disk(tmp_path):
    """A path on the small disk, which lasts as long as the process that holds its namespace."""
    (mount := tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=12m small "$0" && echo mounted && exec cat'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, mount]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"mounted\n", "this test needs user namespaces"
        enter = ("nsenter", "--target", str(holder.pid), "--user", "--mount", "--preserve-credentials", BINARY)
        yield {"program": enter, "data": mount / "data"}, Path(f"/proc/{holder.pid}/root{mount}/filler")


def fill(filler):
    with contextlib.suppress(OSError), filler.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_deleting_and_starting_work_whoever_fills_the_disk(serve, disk, ending):
    (place, filler), cloud = disk, example("flower")
    service = serve(**place)
    jobs = [service.submit(cloud) for _ in range(12)]
    for job in jobs:
        service.succeeded(job)
    fill(filler)
    assert service.http.post("/v1/jobs", content=cloud).json()["code"] == "disk_full"
    for job in jobs[:5]:
        fill(filler)
        assert service.http.delete(job).status_code == 204

    getattr(service, ending)()
    fill(filler)
    service = serve(**place)
    assert b"<svg" in service.download(f"{jobs[-1]}/mesh")
    for job in jobs[5:]:
        fill(filler)
        assert service.http.delete(job).status_code == 204
    assert service.http.get("/v1/jobs").json()["jobs"] == []

    filler.unlink()
    service.succeeded(service.submit(cloud))
