"""Compares heatwrap with Poisson reconstruction, for speed and accuracy, on clouds drawn from known meshes.

    pip install numpy open3d pymeshlab
    cargo build --release && python benches/compare.py [MESH...]

With no meshes it generates three solids. heatwrap's time runs from the upload's first byte to the download's
last, and a peer's from array to array, estimating normals included. The error is the Chamfer distance between
surfaces, in 1e-4 of the true mesh's diagonal.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import open3d
import pymeshlab
from numpy.typing import NDArray
from service import Service, serve
from solids import Array, Mesh, solids

Faces = NDArray[np.int32]

# The depth and the neighbourhood that both peers' tutorials use.
DEPTH, NEIGHBOURS = 8, 20


def heatwrap(service: Service, points: Array) -> tuple[float, Mesh]:
    columns = "".join(f"property double {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{columns}end_header\n"
    cloud, start = header.encode() + points.astype("<f8").tobytes(), time.perf_counter()
    download = service.fetch(service.finish(cloud) + "/mesh")
    seconds = time.perf_counter() - start
    with tempfile.NamedTemporaryFile(suffix=".ply") as file:
        Path(file.name).write_bytes(download)
        return seconds, Mesh.read(Path(file.name))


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
    return seconds, Mesh(result[0], result[1].astype(np.int64))


def compare(service: Service, name: str, truth: Mesh, count: int, noise: float, patience: float) -> None:
    rng = np.random.default_rng(0)
    points, normals = truth.draw(count, rng)
    points += rng.normal(0, noise, (count, 3))
    outcomes = {
        "heatwrap": heatwrap(service, points),
        "Open3D": apart(patience, open3d_poisson, points),
        "MeshLab": apart(patience, meshlab_poisson, points),
        "MeshLab, true normals": apart(patience, meshlab_poisson, points, normals),
    }
    for method, outcome in outcomes.items():
        if outcome is None:
            print(f"{name:16} {method:22} no mesh after {patience:.0f} s", flush=True)
            continue
        seconds, mesh = outcome
        error = np.mean([a.nearest(b.draw(30_000, rng)[0])[0] for a, b in ((mesh, truth), (truth, mesh))]) * 1e4
        print(f"{name:16} {method:22} {seconds:7.2f} s  error {error:6.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("meshes", nargs="*", type=Path, help="closed meshes to draw the clouds from")
    parser.add_argument("--points", type=int, default=50_000)
    parser.add_argument("--noise", type=float, default=0.0, help="as a share of the diagonal")
    parser.add_argument("--patience", type=float, default=120.0, help="seconds that each peer is given")
    options = parser.parse_args()
    truths = {path.stem: Mesh.read(path) for path in options.meshes} or solids()
    with serve() as service:
        for name, truth in truths.items():
            compare(service, name, truth.normalised(), options.points, options.noise, options.patience)


if __name__ == "__main__":
    main()
