"""Scans known meshes with simulated rigs, and sets heatwrap's result beside screened Poisson's.

    pip install numpy open3d pymeshlab
    cargo build --release && python benches/accuracy.py [MESH...]

With no meshes it generates three solids, a room and a terrain. heatwrap gets bare, shuffled coordinates and no
parameters, except surface=open for the two sites. Poisson gets what an expert would give it: normals estimated within
each view and turned to its sensor, and for a site, depth 10 and the faces far from any point trimmed off.

The error is the Chamfer distance, in 1e-4 of the diagonal, between the mesh and the part of the truth that was in
sight. The angle is the mean one between their normals. Topology is right if the parts and the genus both are.
"""

import argparse
import os
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import open3d
import pymeshlab
from rigs import RIGS, Shot, flight, scan, tripod
from service import BINARY
from solids import Array, Mesh, room, solids, terrain, unit


def heatwrap(shots: list[Shot], flags: list[str]) -> Mesh:
    with tempfile.TemporaryDirectory() as folder:
        cloud, mesh = Path(folder, "cloud.npy"), Path(folder, "mesh.ply")
        np.save(cloud, np.random.default_rng(0).permutation(np.concatenate([shot.points for shot in shots])))
        subprocess.run([BINARY, "reconstruct", cloud, "-o", mesh, *flags], check=True, capture_output=True)
        return Mesh.of(open3d.io.read_triangle_mesh(str(mesh)))


def facing_sensor(shot: Shot) -> Array:
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(shot.points))
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(24))
    cloud.orient_normals_towards_camera_location(shot.eye)
    return np.array(cloud.normals)


def poisson(shots: list[Shot], site: bool) -> Mesh:
    points, meshes = np.concatenate([shot.points for shot in shots]), pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(points, v_normals_matrix=np.concatenate([facing_sensor(shot) for shot in shots])))
    meshes.generate_surface_reconstruction_screened_poisson(depth=10 if site else 8, threads=os.cpu_count())
    vertices, faces = meshes.current_mesh().vertex_matrix(), meshes.current_mesh().face_matrix().astype(np.int64)
    if site:
        search = open3d.core.nns.NearestNeighborSearch(open3d.core.Tensor(points))
        search.knn_index()
        nearest, squared = (part.numpy()[:, 0] for part in search.knn_search(open3d.core.Tensor(vertices), 1))
        reach = search.knn_search(open3d.core.Tensor(points[nearest]), 9)[1].numpy()[:, -1]
        faces = faces[(squared < reach)[faces].all(1)]
    return Mesh(vertices, faces)


def errors(mesh: Mesh, truth: Mesh, shots: list[Shot]) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    points, normals = mesh.draw(40_000, rng)
    there, true_normals = truth.nearest(points)
    back = mesh.nearest(rng.choice(np.concatenate([shot.exact for shot in shots]), 40_000))[0]
    angles = np.degrees(np.arccos((normals * true_normals).sum(1).clip(-1, 1)))
    return (there.mean() + back.mean()) / 2 / np.linalg.norm(np.ptp(truth.vertices, axis=0)) * 1e4, angles.mean()


def compare(name: str, truth: Mesh, shots: list[Shot], site: bool) -> Array:
    """Prints both results. Returns the ratios of their errors, angles and times, and whether each has the topology."""
    rows = []
    for make in (partial(heatwrap, shots, ["--surface", "open"] * site), partial(poisson, shots, site)):
        start = time.perf_counter()
        mesh, seconds = make(), time.perf_counter() - start
        rows.append([*errors(mesh, truth, shots), seconds, np.nan if site else mesh.topology() == truth.topology()])
    columns = ("error {:6.2f}  angle {:4.1f}  {:5.2f} s  topology {:3.0f}".format(*row) for row in rows)
    print(f"{name:30}", "  |  ".join(columns), flush=True)
    ours, theirs = np.array(rows, dtype=np.float64)
    return np.array([*(ours[:3] / theirs[:3]), ours[3], theirs[3]])


def contributions(truths: list[Mesh], rigs: list[str], rng: np.random.Generator) -> None:
    """Prints the results without each part of the method, over those with it."""
    cases, whole = [(truth, scan(truth, rig, rng)) for truth in truths for rig in rigs], None
    for part in ("", "scales", "sheets", "bridges", "threshold", "fit", "creases", "specks"):
        flags = ["--surface", "closed"] + ["--skip", part] * bool(part)
        meshes = [heatwrap(shots, flags) for _, shots in cases]
        found = np.log([errors(mesh, *case) for mesh, case in zip(meshes, cases, strict=True)]).mean(0)
        whole = found if whole is None else whole
        error, angle = np.exp(found - whole)
        right = sum(mesh.topology() == truth.topology() for mesh, (truth, _) in zip(meshes, cases, strict=True))
        print(f"without {part or 'nothing':10} error {error:.2f}  angle {angle:.2f}  topology {right} of {len(cases)}")


def picture(shots: list[Shot], path: Path, side: int = 520) -> None:
    """Draws the points, Poisson's mesh and heatwrap's, side by side."""
    back = unit(np.array([0.2, -0.75, 0.65]))
    right = unit(np.cross((0, 0, 1), back))
    axes = np.stack([np.cross(right, back), right]) * 0.38
    eyes = np.mgrid[-1 : 1 : side * 2j, -1 : 1 : side * 2j].transpose(1, 2, 0) @ axes + back
    rays = np.concatenate([eyes, 0 * eyes - back], -1).astype(np.float32)
    dots = np.ones((2 * side, 2 * side))
    seen = np.concatenate([shot.points for shot in shots if unit(shot.eye) @ back > 0.7])
    dots[*((seen @ axes.T / 0.38**2 + 1) * side).astype(int).clip(0, 2 * side - 1).T] = 0
    panels = [dots]
    for mesh in (poisson(shots, False), heatwrap(shots, [])):
        hits = mesh.scene.cast_rays(rays)
        lit = 0.2 + 0.7 * (hits["primitive_normals"].numpy() @ unit(back + 0.5 * right)).clip(0)
        panels.append(np.where(np.isfinite(hits["t_hit"].numpy()), lit, 1))
    image = np.hstack(panels).reshape(side, 2, 3 * side, 2).mean((1, 3))[side // 7 : -side // 7]
    open3d.io.write_image(str(path), open3d.geometry.Image(np.ascontiguousarray(255 * image).astype(np.uint8)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("meshes", nargs="*", type=Path, help="closed meshes to scan")
    parser.add_argument("--rigs", nargs="+", choices=RIGS, default=list(RIGS))
    parser.add_argument("--contributions", action="store_true", help="leave out each part of the method in turn")
    parser.add_argument("--picture", type=Path, help="only draw the last solid under the first rig, as this PNG")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    given = {path.stem: Mesh.read(path) for path in options.meshes}
    truths = {name: mesh.normalised() for name, mesh in (given or solids()).items()}
    if options.picture:
        return picture(scan([*truths.values()][-1], options.rigs[0], rng), options.picture)
    if options.contributions:
        return contributions(list(truths.values()), options.rigs, rng)
    print(f"{'':30} {'heatwrap':51}Poisson")
    for rig in options.rigs:
        rows = np.array(
            [compare(f"{rig}/{name}", truth, scan(truth, rig, rng), False) for name, truth in truths.items()]
        )
        error, angle, seconds = np.exp(np.log(rows[:, :3]).mean(0))
        ours, theirs = rows[:, 3:].sum(0)
        print(
            f"= {rig}: error {error:.2f} and angle {angle:.2f} of Poisson's, {1 / seconds:.1f} times as fast;", end=" "
        )
        print(f"topology right in {ours:.0f} of {len(rows)}, and Poisson's in {theirs:.0f}")
    for name, site, survey in () if given else (("room", room(), tripod), ("terrain", terrain(), flight)):
        compare(name, site, survey(site, rng), True)


if __name__ == "__main__":
    main()
