"""Compares heatwrap with Poisson reconstruction, for speed and accuracy, on clouds drawn from known meshes.

    pip install numpy open3d pymeshlab
    cargo build --release && python benches/compare.py [MESH...]

With no meshes it generates a knot and a washer. heatwrap's time runs from the upload's first byte to the download's
last, and a peer's from array to array, estimating normals included. The error is the Chamfer distance between
surfaces, in 1e-4 of the true mesh's diagonal.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import open3d
import pymeshlab
from numpy.typing import NDArray
from service import Service, serve

Array = NDArray[np.float64]
Faces = NDArray[np.int32]
Mesh = Any  # Open3D's TriangleMesh

# The depth and the neighbourhood that both peers' tutorials use.
DEPTH, NEIGHBOURS = 8, 20


def mesh_of(vertices: Array, faces: Faces) -> Mesh:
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


def heatwrap(service: Service, points: Array) -> tuple[float, Mesh]:
    columns = "".join(f"property double {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{columns}end_header\n"
    cloud, start = header.encode() + points.astype("<f8").tobytes(), time.perf_counter()
    download = service.fetch(service.finish(cloud) + "/mesh")
    seconds = time.perf_counter() - start
    with tempfile.NamedTemporaryFile(suffix=".ply") as file:
        Path(file.name).write_bytes(download)
        return seconds, open3d.io.read_triangle_mesh(file.name)


def open3d_poisson(points: Array) -> tuple[Array, Faces]:
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(NEIGHBOURS))
    cloud.orient_normals_consistent_tangent_plane(NEIGHBOURS)
    mesh = open3d.geometry.TriangleMesh.create_from_point_cloud_poisson(cloud, depth=DEPTH)[0]
    return np.asarray(mesh.vertices), np.asarray(mesh.triangles)


def meshlab_poisson(points: Array, normals: Array | None = None) -> tuple[Array, Faces]:
    meshes = pymeshlab.MeshSet()
    if normals is None:
        meshes.add_mesh(pymeshlab.Mesh(points))
        meshes.compute_normal_for_point_clouds(k=NEIGHBOURS)
    else:
        meshes.add_mesh(pymeshlab.Mesh(points, v_normals_matrix=normals))
    meshes.generate_surface_reconstruction_screened_poisson(depth=DEPTH, preclean=True)
    return meshes.current_mesh().vertex_matrix(), meshes.current_mesh().face_matrix()


def timed(peer: Callable[..., tuple[Array, Faces]], *arrays: Array) -> tuple[float, tuple[Array, Faces]]:
    start = time.perf_counter()
    result = peer(*arrays)
    return time.perf_counter() - start, result


def apart(patience: float, peer: Callable[..., tuple[Array, Faces]], *arrays: Array) -> tuple[float, Mesh] | None:
    """Runs a peer in a process of its own, since on flat faces it may crash or take many minutes."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            seconds, result = pool.apply_async(timed, (peer, *arrays)).get(patience)
        except multiprocessing.TimeoutError:
            return None
    return seconds, mesh_of(*result)


def mean_distance(source: Mesh, target: Mesh) -> float:
    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles(open3d.t.geometry.TriangleMesh.from_legacy(target))
    points = np.asarray(source.sample_points_uniformly(30_000).points, dtype=np.float32)
    return float(scene.compute_distance(points).numpy().mean())


def compare(service: Service, name: str, truth: Mesh, count: int, noise: float, patience: float) -> None:
    box = truth.get_axis_aligned_bounding_box()
    truth.translate(-box.get_center()).scale(1 / np.linalg.norm(box.get_extent()), np.zeros(3))
    cloud = truth.sample_points_uniformly(count, use_triangle_normal=True)
    points = np.asarray(cloud.points) + np.random.default_rng(0).normal(0, noise, (count, 3))
    outcomes = {
        "heatwrap": heatwrap(service, points),
        "Open3D": apart(patience, open3d_poisson, points),
        "MeshLab": apart(patience, meshlab_poisson, points),
        "MeshLab, true normals": apart(patience, meshlab_poisson, points, np.asarray(cloud.normals)),
    }
    for method, outcome in outcomes.items():
        if outcome is None:
            print(f"{name:16} {method:22} no mesh after {patience:.0f} s", flush=True)
            continue
        seconds, mesh = outcome
        error = (mean_distance(mesh, truth) + mean_distance(truth, mesh)) / 2 * 1e4
        print(f"{name:16} {method:22} {seconds:7.2f} s  error {error:6.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("meshes", nargs="*", type=Path, help="closed meshes to draw the clouds from")
    parser.add_argument("--points", type=int, default=50_000)
    parser.add_argument("--noise", type=float, default=0.0, help="as a share of the diagonal")
    parser.add_argument("--patience", type=float, default=120.0, help="seconds that each peer is given")
    options = parser.parse_args()
    open3d.utility.random.seed(0)
    truths = {path.stem: open3d.io.read_triangle_mesh(str(path)) for path in options.meshes} or generated()
    with serve() as service:
        for name, truth in truths.items():
            compare(service, name, truth, options.points, options.noise, options.patience)


if __name__ == "__main__":
    main()
