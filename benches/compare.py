"""Compares heatwrap with Poisson reconstruction, for speed and accuracy, on clouds drawn from known meshes.

    pip install numpy open3d pymeshlab
    cargo build --release && python benches/compare.py [MESH...]

With no meshes it generates a knot and a washer. heatwrap's time runs from the upload's first byte to the download's
last, and a peer's from array to array, estimating normals included. The error is the Chamfer distance between
surfaces, in 1e-4 of the true mesh's diagonal.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import open3d
import pymeshlab
from numpy.typing import NDArray
from service import Service, serve

Array = NDArray[np.float64]
Mesh = Any  # Open3D's TriangleMesh

# The depth and the neighbourhood that both peers' tutorials use.
DEPTH, NEIGHBOURS = 8, 20


def mesh_of(vertices: Array, faces: NDArray[np.int32]) -> Mesh:
    return open3d.geometry.TriangleMesh(open3d.utility.Vector3dVector(vertices), open3d.utility.Vector3iVector(faces))


def ring(section: Callable[[Array, Array], Array], along: int, around: int) -> Mesh:
    """The closed surface that `section` traces as both its angles make a full turn."""
    i, j = (index.ravel() for index in np.indices((along, around)))
    a, b, c, d = ((i + di) % along * around + (j + dj) % around for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1)))
    faces = np.concatenate([np.stack([a, b, c], 1), np.stack([a, c, d], 1)]).astype(np.int32)
    return mesh_of(section(2 * np.pi * i / along, 2 * np.pi * j / around), faces)


def around_z(radius: Array, angle: Array, height: Array) -> Array:
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], 1)


def generated() -> dict[str, Mesh]:
    def knot(t: Array, s: Array) -> Array:
        return around_z(2 + np.cos(3 * t) + 0.45 * np.cos(s), 2 * t, np.sin(3 * t) + 0.45 * np.sin(s))

    def washer(t: Array, s: Array) -> Array:
        return around_z(1 + 0.3 * np.sign(np.cos(s + 0.1)), t, 0.04 * np.sign(np.sin(s + 0.1)))

    return {"knot": ring(knot, 900, 120), "washer": ring(washer, 400, 4)}


def heatwrap(service: Service, points: Array) -> Callable[[], Mesh]:
    columns = "".join(f"property double {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{columns}end_header\n"
    download = service.fetch(service.finish(header.encode() + points.astype("<f8").tobytes()) + "/mesh")

    def parse() -> Mesh:
        with tempfile.NamedTemporaryFile(suffix=".ply") as file:
            Path(file.name).write_bytes(download)
            return open3d.io.read_triangle_mesh(file.name)

    return parse


def open3d_poisson(points: Array) -> Callable[[], Mesh]:
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(NEIGHBOURS))
    cloud.orient_normals_consistent_tangent_plane(NEIGHBOURS)
    mesh = open3d.geometry.TriangleMesh.create_from_point_cloud_poisson(cloud, depth=DEPTH)[0]
    return lambda: mesh


def meshlab_poisson(points: Array, normals: Array | None = None) -> Callable[[], Mesh]:
    meshes = pymeshlab.MeshSet()
    if normals is None:
        meshes.add_mesh(pymeshlab.Mesh(points))
        meshes.compute_normal_for_point_clouds(k=NEIGHBOURS)
    else:
        meshes.add_mesh(pymeshlab.Mesh(points, v_normals_matrix=normals))
    meshes.generate_surface_reconstruction_screened_poisson(depth=DEPTH, preclean=True)
    return lambda: mesh_of(meshes.current_mesh().vertex_matrix(), meshes.current_mesh().face_matrix())


def mean_distance(source: Mesh, target: Mesh) -> float:
    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles(open3d.t.geometry.TriangleMesh.from_legacy(target))
    points = np.asarray(source.sample_points_uniformly(30_000).points, dtype=np.float32)
    return float(scene.compute_distance(points).numpy().mean())


def compare(service: Service, name: str, truth: Mesh, count: int, noise: float) -> None:
    box = truth.get_axis_aligned_bounding_box()
    truth.translate(-box.get_center()).scale(1 / np.linalg.norm(box.get_extent()), np.zeros(3))
    cloud = truth.sample_points_uniformly(count, use_triangle_normal=True)
    points = np.asarray(cloud.points) + np.random.default_rng(0).normal(0, noise, (count, 3))
    methods: dict[str, Callable[[Array], Callable[[], Mesh]]] = {
        "heatwrap": partial(heatwrap, service),
        "Open3D": open3d_poisson,
        "MeshLab": meshlab_poisson,
        "MeshLab, true normals": partial(meshlab_poisson, normals=np.asarray(cloud.normals)),
    }
    for method, run in methods.items():
        start = time.perf_counter()
        result = run(points)
        seconds, mesh = time.perf_counter() - start, result()
        error = (mean_distance(mesh, truth) + mean_distance(truth, mesh)) / 2 * 1e4
        print(f"{name:16} {method:22} {seconds:7.2f} s  error {error:6.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("meshes", nargs="*", type=Path, help="closed meshes to draw the clouds from")
    parser.add_argument("--points", type=int, default=50_000)
    parser.add_argument("--noise", type=float, default=0.0, help="as a share of the diagonal")
    options = parser.parse_args()
    open3d.utility.random.seed(0)
    truths = {path.stem: open3d.io.read_triangle_mesh(str(path)) for path in options.meshes} or generated()
    with serve() as service:
        for name, truth in truths.items():
            compare(service, name, truth, options.points, options.noise)


if __name__ == "__main__":
    main()
