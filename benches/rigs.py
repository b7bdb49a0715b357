"""Simulated instruments: rays cast at a known mesh, and measured with each instrument's kind of error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from solids import Array, Mesh, unit

Random = np.random.Generator


@dataclass
class Shot:
    """The points of one position, and exact ones half a step from them, which a mesh of it should cover."""

    eye: Array
    points: Array
    exact: Array


def returns(truth: Mesh, eyes: Array, rays: Array, least_cosine: float) -> tuple[Array, Array]:
    """Each ray's range, NaN if it misses or grazes, and the cosine at which it lands."""
    hits = truth.scene.cast_rays(np.concatenate([eyes + 0 * rays, rays], -1).astype(np.float32))
    cosines = np.abs((hits["primitive_normals"].numpy() * rays).sum(-1))
    return np.where(cosines > least_cosine, hits["t_hit"].numpy(), np.nan), cosines


def shoot(truth: Mesh, eyes: Array, rays: Array, measure: Callable[[Array, Array], Array], grazing: float) -> Shot:
    """`rays` has rows and columns. `measure` turns true ranges and cosines into measured ranges."""

    def landed(eyes: Array, rays: Array, ranges: Array) -> Array:
        return np.asarray((eyes + rays * ranges[..., None])[np.isfinite(ranges)])

    eyes = eyes + 0 * rays
    others = (eyes[1:, 1:] + eyes[:-1, :-1]) / 2, unit(rays[1:, 1:] + rays[:-1, :-1])
    points = landed(eyes, rays, measure(*returns(truth, eyes, rays, grazing)))
    return Shot(eyes.mean((0, 1)), points, landed(*others, returns(truth, *others, grazing)[0]))


def laser(sigma: float, rng: Random) -> Callable[[Array, Array], Array]:
    """Independent errors of range, up to three times as large on a slanted surface."""
    return lambda ranges, cosines: ranges + rng.normal(0, sigma, ranges.shape) / cosines.clip(1 / 3)


def depth_sensor(step: float, rng: Random) -> Callable[[Array, Array], Array]:
    """Errors that neighbouring pixels share, pixels that mix the two sides of a jump, and depth in steps."""

    def measure(ranges: Array, _: Array) -> Array:
        beside = np.roll(ranges, 1, 1)
        mixing = (np.abs(beside - ranges) > 15 * step) * (rng.random(ranges.shape) < 0.5) * rng.random(ranges.shape)
        white = rng.normal(0, step, ranges.shape)
        shared = sum(np.roll(white, (i, j), (0, 1)) for i in range(4) for j in range(4)) / 5
        measured = ranges + mixing * np.nan_to_num(beside - ranges) + shared + rng.normal(0, step / 2, ranges.shape)
        return np.asarray(np.round(measured / step) * step)

    return measure


# For a solid with a diagonal of one: views, rows, columns, each view's error of range, and of position.
RIGS: dict[str, tuple[int, int, int, Callable[[int, Random], Callable[[Array, Array], Array]], float]] = {
    "structured-light": (12, 240, 240, lambda _, rng: laser(2e-4, rng), 0),
    "misaligned": (12, 240, 240, lambda _, rng: laser(2e-4, rng), 1e-3),
    "depth-camera": (12, 220, 220, lambda _, rng: depth_sensor(15e-4, rng), 0),
    "line-laser": (8, 90, 900, lambda _, rng: laser(2e-4, rng), 0),
    "two-sensors": (12, 240, 240, lambda view, rng: laser(2e-4 if view % 5 > 1 else 30e-4, rng), 0),
    "drowned": (12, 190, 190, lambda _, rng: laser(80e-4, rng), 0),
}


def scan(truth: Mesh, rig: str, rng: Random) -> list[Shot]:
    """Views of a normalised solid from the corners of an icosahedron, or of a cube if the rig takes eight."""
    views, rows, columns, error, slip = RIGS[rig]
    signs = [(a, b) for a in (-1, 1) for b in (-1, 1)]
    cube = [np.array((a, b, c)) for a, b in signs for c in (-1, 1)]
    corners = cube if views == 8 else [np.roll((0, a, 1.618 * b), turn) for a, b in signs for turn in range(3)]
    slips, reach = rng.normal(0, slip, (views, 3)), np.linalg.norm(truth.vertices, axis=1).max()
    v, u = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j][..., None]
    shots = []
    for view, (corner, off) in enumerate(zip(corners, slips - slips.mean(0), strict=True)):
        back = unit(corner + rng.normal(0, 0.1, 3))
        right = unit(np.cross(back, rng.normal(size=3)))
        rays = unit(u * right + v * np.cross(back, right) - 3.85 * back)
        shot = shoot(truth, 4 * reach * back, rays, error(view, rng), 0.2)
        shots.append(Shot(shot.eye + off, shot.points + off, shot.exact))
    return shots


def tripod(truth: Mesh, rng: Random) -> list[Shot]:
    """One turn at the origin, in steps of a third of a degree, with 2 mm of noise."""
    tilt, turn = np.mgrid[-1:1.5:430j, 0 : 2 * np.pi : 1080j]
    rays = np.stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)], -1)
    return [shoot(truth, np.zeros(3), rays, laser(0.002, rng), 0.07)]


def flight(truth: Mesh, rng: Random) -> list[Shot]:
    """Two strips from 500 m, one on each side, with about ten points a square metre and 3 cm of noise."""
    x, y = np.mgrid[-58:58:260j, -58:58:260j]
    targets = np.stack([x, y, 0 * x], -1)
    strips = (np.array([side, side / 2, 500.0]) for side in (-130, 130))
    return [
        shoot(truth, eye, unit(targets + rng.normal(0, 0.1, targets.shape) - eye), laser(0.03, rng), 0.05)
        for eye in strips
    ]
