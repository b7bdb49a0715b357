"""Uploads, waits, events and downloads through nginx: as the manual sets it up, and with its own defaults."""

import hashlib
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from conftest import BINARY, ROOT, example, until

MANUAL = (ROOT / "deploy/nginx.conf").read_text()
DEFAULTS = "server { listen 80; location / { proxy_pass http://127.0.0.1:8080; } }"
# What matters of the site that Debian's package enables, which is included after conf.d.
DEBIAN = "server { listen 80 default_server; server_name _; return 404; }"
either_configuration = pytest.mark.parametrize("site", [MANUAL, DEFAULTS], ids=["manual", "defaults"])


@pytest.fixture
def nginx(start, tmp_path):
    def before(service, site):
        def command(port):
            text = site.replace("listen [::]:80;", "").replace("listen 80", f"listen 127.0.0.1:{port}")
            text = text.replace(":8080;", f":{service.port};")
            spools = [f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")]
            process = f"daemon off; master_process off; pid {port}.pid; error_log stderr; events {{}}"
            (tmp_path / f"{port}.conf").write_text(f"{process} http {{ access_log off; {' '.join(spools)}\n{text} }}")
            return [shutil.which("nginx") or "/usr/sbin/nginx", "-e", "stderr", "-p", tmp_path, "-c", f"{port}.conf"]

        return start(command)

    return before


def padded(length):
    """A small cloud in a large file, in which no two stretches are alike."""
    lines = (b"# " + hashlib.sha512(b"%d" % line).hexdigest().encode() * 8 + b"\n" for line in range(length // 1027))
    return example("flower") + b"".join(lines)


def test_the_longest_wait_is_answered_before_nginx_gives_up(serve, nginx):
    service = serve("--role", "api")
    job, proxies = service.submit(example("flower")), [nginx(service, site) for site in (MANUAL, DEFAULTS)]
    with ThreadPoolExecutor() as clients:
        replies = clients.map(lambda proxy: proxy.http.get(job, params={"wait": 60}), proxies * 2)
        assert [(reply.status_code, reply.json()["state"]) for reply in replies] == [(200, "queued")] * 4


def test_requests_arrive_beside_debians_default_site(serve, nginx):
    assert nginx(serve(), MANUAL + DEBIAN).http.get("/v1/jobs").json()["jobs"] == []


def test_uploads_of_any_size_pass_and_the_services_refusals_arrive(serve, nginx):
    proxy, cloud = nginx(serve("--max-upload-bytes", "4MB"), MANUAL), padded(3_000_000)
    for body in (cloud, iter([cloud])):
        assert proxy.download(proxy.submit(body) + "/cloud") == cloud
    own_page = proxy.http.post("/v1/jobs", files={"cloud": cloud}, headers={"Origin": proxy.url})
    assert own_page.status_code == 202
    assert proxy.http.post("/v1/jobs", content=cloud * 2).json()["code"] == "upload_too_large"
    assert proxy.http.get("/metrics").status_code == 404


def test_what_arrived_of_a_broken_resumable_upload_is_kept(serve, nginx):
    proxy, tus = nginx(serve(), MANUAL), {"Tus-Resumable": "1.0.0"}
    upload = proxy.http.post("/v1/uploads", headers=tus | {"Upload-Length": "30000000"}).headers["location"]

    def breaking_off():
        yield bytes(20_000_000)
        raise InterruptedError

    headers = tus | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    with pytest.raises((InterruptedError, httpx.TransportError)):
        proxy.http.patch(upload, content=breaking_off(), headers=headers)
    until(lambda: int(proxy.http.head(upload, headers=tus).headers["upload-offset"]) > 10_000_000)


@either_configuration
def test_events_arrive_as_they_happen(serve, nginx, site):
    proxy = nginx(serve("--role", "api"), site)
    with proxy.http.stream("GET", proxy.submit(example("flower")) + "/events") as stream:
        states = (line for line in stream.iter_lines() if '"state":' in line)
        assert '"queued"' in next(states)
        serve("--role", "worker")
        assert '"succeeded"' in list(states)[-1]


@either_configuration
def test_submit_sends_a_large_scan_and_curl_resumes_its_mesh(serve, nginx, site, tmp_path):
    service, cloud = serve(), padded(9_000_000)
    proxy = nginx(service, site)
    (tmp_path / "scan.txt").write_bytes(cloud)
    subprocess.run([BINARY, "submit", "scan.txt", "-o", "mesh.obj", "--server", proxy.url], cwd=tmp_path, check=True)
    (job,) = service.http.get("/v1/jobs").json()["jobs"]
    path = f"/v1/jobs/{job['id']}/mesh?format=obj"
    assert service.download(f"/v1/jobs/{job['id']}/cloud") == cloud
    mesh = service.download(path)
    assert (tmp_path / "mesh.obj").read_bytes() == mesh

    (tmp_path / "mesh.obj").write_bytes(mesh[:1000])
    subprocess.run(["curl", "-fsS", "-C", "-", "-o", tmp_path / "mesh.obj", proxy.url + path], check=True)
    assert (tmp_path / "mesh.obj").read_bytes() == mesh


@either_configuration
def test_a_replica_that_dies_in_a_download_is_noticed_and_submit_goes_on(serve, nginx, site, tmp_path):
    service = serve()
    # Buffered, the whole mesh would be with nginx before the replica dies.
    proxy = nginx(service, "proxy_max_temp_file_size 0;\n" + site)
    scan, pipe = tmp_path / "scan.ply", tmp_path / "mesh.obj"
    scan.write_bytes(example("sphere", "--points", "3000"))
    os.mkfifo(pipe)
    station = subprocess.Popen([BINARY, "submit", scan, "-o", pipe, "--resolution", "256", "--server", proxy.url])
    try:
        # The station can write no faster than the test reads, so the replica dies in the middle.
        with pipe.open("rb") as mesh:
            start = mesh.read(100_000)
            (job,) = service.http.get("/v1/jobs").json()["jobs"]
            path = f"/v1/jobs/{job['id']}/mesh?format=obj"
            with proxy.http.stream("GET", path, headers={"Accept-Encoding": "identity"}) as plain:
                service.kill()
                with pytest.raises(httpx.TransportError):
                    plain.read()
            service = serve(port=service.port)
            assert start + mesh.read() == service.download(path)
        assert station.wait() == 0
    finally:
        station.kill()
