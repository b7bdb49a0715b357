"""Times heatwrap's readers beside Open3D's and laspy's, on files that it generates.

    pip install numpy open3d 'laspy[lazrs]'
    cargo build --release && python benches/readers.py

heatwrap's time is that of the whole `inspect` process. The peers' is that of the call which gives coordinates and
colours in memory, after their import. Each is the best of a few runs on a file in the page cache.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import laspy
import numpy as np
import open3d
from numpy.typing import NDArray

Array = NDArray[np.float64]


def write_open3d(path: Path, points: Array, colours: Array, **options: bool) -> None:
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    cloud.colors = open3d.utility.Vector3dVector(colours)
    open3d.io.write_point_cloud(str(path), cloud, **options)


def write_las(path: Path, points: Array, colours: Array, point_format: int) -> None:
    las = laspy.create(point_format=point_format)
    las.header.scales = np.full(3, 0.001)
    las.x, las.y, las.z = points.T
    las.red, las.green, las.blue = (colours.T * 65535).astype(np.uint16)
    las.write(path)


def read_open3d(path: Path) -> int:
    return len(open3d.io.read_point_cloud(str(path)).points)


def read_laspy(path: Path) -> int:
    wanted = laspy.DecompressionSelection.base().decompress_z().decompress_rgb()
    return len(laspy.read(path, decompression_selection=wanted).xyz)


def read_heatwrap(binary: str, path: Path) -> int:
    done = subprocess.run([binary, "inspect", path, "--json"], capture_output=True, check=True)
    return int(json.loads(done.stdout)["points"])


CASES: list[tuple[str, str, Callable[[Path, Array, Array], None], Callable[[Path], int]]] = [
    ("PLY, binary", "ply", write_open3d, read_open3d),
    ("PLY, text", "ply", partial(write_open3d, write_ascii=True), read_open3d),
    ("PCD, binary", "pcd", write_open3d, read_open3d),
    ("PCD, compressed", "pcd", partial(write_open3d, compressed=True), read_open3d),
    ("PCD, text", "pcd", partial(write_open3d, write_ascii=True), read_open3d),
    ("PTS", "pts", write_open3d, read_open3d),
    ("XYZ", "xyz", write_open3d, read_open3d),
    ("LAS, format 3", "las", partial(write_las, point_format=3), read_laspy),
    ("LAZ, format 3", "laz", partial(write_las, point_format=3), read_laspy),
    ("LAZ, format 7", "laz", partial(write_las, point_format=7), read_laspy),
]


def terrain(count: int) -> tuple[Array, Array]:
    """Rolling ground, in the order in which a scanner sweeps it."""
    along = np.linspace(0, 1, count)
    x, y = 300 * along, 300 * (along * count**0.5 % 1)
    noise = np.random.default_rng(0).normal(0, 0.005, (count, 3))
    points = np.column_stack([x, y, 10 * np.sin(x / 20) * np.cos(y / 30)]) + noise
    return points, 0.5 + 0.5 * np.sin(points / 7)


def best_seconds(read: Callable[[Path], int], path: Path, count: int, runs: int) -> float:
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        if read(path) != count:
            raise SystemExit(f"{path.name} was not read whole")
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", default="target/release/heatwrap")
    parser.add_argument("--points", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=2)
    options = parser.parse_args()
    points, colours = terrain(options.points)
    print("| file | MB | heatwrap, s | peer | peer, s | ratio |\n| --- | ---: | ---: | --- | ---: | ---: |")
    for name, extension, write, read_peer in CASES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"cloud.{extension}"
            write(path, points, colours)
            readers: list[Callable[[Path], int]] = [partial(read_heatwrap, options.binary), read_peer]
            ours, theirs = (best_seconds(read, path, options.points, options.runs) for read in readers)
            peer, megabytes = "laspy" if read_peer is read_laspy else "Open3D", path.stat().st_size / 1e6
            print(
                f"| {name} | {megabytes:.0f} | {ours:.2f} | {peer} | {theirs:.2f} | {theirs / ours:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
