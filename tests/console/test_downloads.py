"""Each 3-D writer's output, as an independent reader sees it."""

import json
import urllib.request

import pytest
import trimesh


def test_every_format_opens_in_trimesh_with_the_counts_and_volume_of_the_job(serve, example):
    url, fetch = serve(), urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    job = json.load(fetch(f"{url}v1/jobs?resolution=48", example("torus", "torus.ply").read_bytes()))["id"]
    result = json.load(fetch(f"{url}v1/jobs/{job}?wait=60"))["result"]
    for kind in ("ply", "obj", "stl", "glb"):
        file = trimesh.util.wrap_as_stream(fetch(f"{url}v1/jobs/{job}/mesh?format={kind}").read())
        mesh = trimesh.load(file, file_type=kind, force="mesh")
        if kind == "glb":
            # A vertex on a crease is repeated, once for each normal.
            mesh.merge_vertices(merge_norm=True)
        assert (len(mesh.vertices), len(mesh.faces)) == (result["vertices"], result["faces"]), kind
        assert mesh.is_watertight and mesh.volume == pytest.approx(result["volume"], rel=1e-5), kind
