"""Clients that other people wrote: one generated from the specification, and one for tus."""

import importlib
import io
import json
import subprocess
import sys

import pytest
from conftest import ROOT, example
from tusclient.client import TusClient
from tusclient.exceptions import TusCommunicationError

KEYS = ("--api-keys", "station:station-key")
AUTHORIZATION = {"Authorization": "Bearer station-key"}


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """Imports a module of the client that openapi-python-client makes, with no settings and no edits."""
    folder = tmp_path_factory.mktemp("client")
    command = ["openapi-python-client", "generate", "--path", ROOT / "openapi.yaml", "--meta", "none"]
    subprocess.run([*command, "--output-path", folder / "generated"], check=True)
    sys.path.insert(0, str(folder))
    return lambda name: importlib.import_module(f"generated.{name}")


def test_a_generated_client_works_as_it_is(serve, generated):
    models, File, cloud = generated("models"), generated("types").File, example("sphere", "--points", "500")
    client = generated("client").AuthenticatedClient(serve(*KEYS).url, "station-key", raise_on_unexpected_status=True)

    def call(operation, *path, **arguments):
        reply = generated(f"api.{operation}").sync_detailed(*path, client=client, **arguments)
        assert reply.status_code < 300, reply.content
        return reply.parsed

    def result(job):
        job = call("jobs.get_job", job.id, wait=60)
        assert job.state == "succeeded", job.error
        return job

    raw = result(call("jobs.submit_job", body=File(io.BytesIO(cloud)), domain=[-2, 2], resolution=24))
    assert raw.params.to_dict() == {"domain": [-2, 2], "resolution": 24}
    chosen = {"surface": "closed", "p": 3, "resolution": 24}
    form = models.SubmitJobFilesBody(File(io.BytesIO(cloud), "ball.ply"), params=models.Params.from_dict(chosen))
    job = result(call("jobs.submit_job", body=form))
    assert (job.upload.name, job.params.to_dict()) == ("ball.ply", chosen)

    assert result(call("jobs.rerun_job", job.id)).params.to_dict() == chosen
    changed = call("jobs.rerun_job", job.id, body=models.Params(label="again"), resolution=16)
    assert result(changed).params.to_dict() == chosen | {"label": "again", "resolution": 16}
    assert [found.id for found in call("jobs.list_jobs", label="again").jobs] == [changed.id]

    assert call("results.get_cloud", job.id).payload.read() == cloud
    assert call("results.get_cloud", job.id, range_="bytes=100-").payload.read() == cloud[100:]
    assert call("results.get_mesh", job.id).payload.read(3) == b"ply"
    assert call("results.get_mesh", job.id, format_=models.MeshFormat.GLB).payload.read(4) == b"glTF"
    assert call("results.get_preview", job.id, size=64).payload.read(4) == b"\x89PNG"
    assert call("results.get_energy", job.id, format_=models.GetEnergyFormat.CSV).startswith("iteration,")
    assert len(models.Trace.from_dict(json.loads(call("results.get_energy", job.id))).steps) == job.result.iterations
    assert call("operations.get_specification").payload.read() == (ROOT / "openapi.yaml").read_bytes()
    assert call("jobs.get_webhook_secret").secret.startswith("whsec_")
    call("jobs.delete_job", job.id)
    assert generated("api.jobs.get_job").sync(job.id, client=client).code == "job_not_found"


def test_tuspy_goes_on_through_another_replica_after_a_kill(serve, tmp_path):
    first, second, cloud = serve(*KEYS), serve(*KEYS), example("sphere", "--points", "3000")
    second.http.headers.update(AUTHORIZATION)

    def uploader(replica, headers=AUTHORIZATION, **more):
        client = TusClient(f"{replica.url}/v1/uploads", headers)
        return client.uploader(file_stream=io.BytesIO(cloud), chunk_size=5000, **more)

    with pytest.raises(TusCommunicationError, match="401"):
        uploader(first, {}).upload()
    begun = uploader(first, metadata={"filename": "Büste.ply"})
    begun.upload(stop_at=15_000)
    first.kill()
    resumed = uploader(second, url=begun.url.replace(first.url, second.url))
    assert resumed.offset == 15_000
    resumed.upload()
    job = second.submit(upload=begun.url.rsplit("/", 1)[1])
    assert second.succeeded(job)["upload"]["name"] == "Büste.ply"
    assert second.download(f"{job}/cloud") == cloud
