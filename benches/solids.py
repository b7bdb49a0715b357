"""Triangle meshes for the benchmarks: generated solids and sites, and the measures that compare two meshes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import open3d
from numpy.typing import NDArray

Array = NDArray[np.float64]


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


@dataclass
class Mesh:
    vertices: Array
    faces: NDArray[np.int64]

    @staticmethod
    def of(mesh: Any) -> "Mesh":
        return Mesh(np.array(mesh.vertices), np.array(mesh.triangles, dtype=np.int64))

    @staticmethod
    def read(path: Path) -> "Mesh":
        return Mesh.of(open3d.io.read_triangle_mesh(str(path)).remove_duplicated_vertices())

    def __add__(self, other: "Mesh") -> "Mesh":
        faces = np.concatenate([self.faces, other.faces + len(self.vertices)])
        return Mesh(np.concatenate([self.vertices, other.vertices]), faces)

    def normalised(self) -> "Mesh":
        """Centred, with a diagonal of one."""
        low, high = self.vertices.min(0), self.vertices.max(0)
        return Mesh((self.vertices - (low + high) / 2) / np.linalg.norm(high - low), self.faces)

    @cached_property
    def areas(self) -> Array:
        """Each face's normal, at twice its area."""
        a, b, c = self.vertices[self.faces.T]
        return np.cross(b - a, c - a)

    @cached_property
    def scene(self) -> Any:
        scene = open3d.t.geometry.RaycastingScene()
        scene.add_triangles(self.vertices.astype(np.float32), self.faces.astype(np.uint32))
        return scene

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Random points, even by area, and their normals."""
        sizes = np.cumsum(np.linalg.norm(self.areas, axis=1))
        chosen = np.searchsorted(sizes, rng.random(count) * sizes[-1])
        shares = np.diff(np.sort(rng.random((count, 2))), prepend=0, append=1)
        return (self.vertices[self.faces[chosen]] * shares[..., None]).sum(1), unit(self.areas[chosen])

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The distance from each point, and the normal where it is least."""
        found = self.scene.compute_closest_points(points.astype(np.float32))
        distances = np.linalg.norm(found["points"].numpy() - points, axis=1)
        return distances, unit(self.areas[found["primitive_ids"].numpy()])

    def topology(self) -> tuple[int, int]:
        """Its parts, and its Euler number."""
        vertices, faces = open3d.utility.Vector3dVector(self.vertices), open3d.utility.Vector3iVector(self.faces)
        mesh = open3d.geometry.TriangleMesh(vertices, faces).remove_unreferenced_vertices()
        return len(mesh.cluster_connected_triangles()[1]), int(mesh.euler_poincare_characteristic())


def swept(place: Callable[[Array, Array], Array], along: int, around: int, closed: bool = True) -> Mesh:
    """The surface that `place` traces as both its arguments go from 0 to 2π."""
    i, j = (index.ravel() for index in np.indices((along, around)))
    a, b, c, d = ((i + di) % along * around + (j + dj) % around for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1)))
    kept = closed | (i < along - 1) & (j < around - 1)
    faces = np.concatenate([np.stack([a, b, c], 1)[kept], np.stack([a, c, d], 1)[kept]])
    return Mesh(place(2 * np.pi * i / along, 2 * np.pi * j / around), faces)


def around_z(radius: Array, angle: Array, height: Array) -> Array:
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], 1)


def solids() -> dict[str, Mesh]:
    def knot(t: Array, s: Array) -> Array:
        return around_z(2 + np.cos(3 * t) + 0.45 * np.cos(s), 2 * t, np.sin(3 * t) + 0.45 * np.sin(s))

    def washer(t: Array, s: Array) -> Array:
        return around_z(1 + 0.3 * np.sign(np.cos(s + 0.1)), t, 0.04 * np.sign(np.sin(s + 0.1)))

    def rope(t: Array, s: Array) -> Array:
        radius = 0.4 + 0.05 * np.cos(5 * s + 9 * t)
        return around_z(1 + radius * np.cos(s), t, radius * np.sin(s))

    return {"knot": swept(knot, 900, 120), "washer": swept(washer, 400, 4), "rope": swept(rope, 600, 240)}


def box(low: tuple[float, float, float], sides: tuple[float, float, float]) -> Mesh:
    return Mesh.of(open3d.geometry.TriangleMesh.create_box(*sides).translate(low))


def room() -> Mesh:
    """In metres: a cupboard, a desk, a column and a ring, around a tripod at the origin."""
    walls, shapes = box((-3, -2, -1.5), (7, 4.5, 2.8)), open3d.geometry.TriangleMesh
    column = Mesh.of(shapes.create_cylinder(0.12, 2.8, 64).translate((2.2, 1.4, -0.1)))
    ring = Mesh.of(shapes.create_torus(0.12, 0.03, 96, 32).translate((1.1, -0.8, -0.67)))
    furniture = box((-2.9, 0.5, -1.5), (0.5, 1.2, 1.9)) + box((0.7, -1.3, -1.5), (1.3, 0.8, 0.8))
    return Mesh(walls.vertices, walls.faces[:, ::-1]) + furniture + column + ring


def terrain() -> Mesh:
    """In metres: a hectare and a half of hills, with four houses."""

    def hills(t: Array, s: Array) -> Array:
        return np.stack([20 * (t - np.pi), 20 * (s - np.pi), 2 * np.sin(1.3 * t) * np.cos(s) + 0.4 * t], 1)

    houses = (box((x, y, -3), (16, 10, 13)) for x in (-35, 20) for y in (-30, 25))
    return sum(houses, swept(hills, 200, 200, closed=False))
