"""A region's random points as shares, uniform on each parameter's own scale, steps aside."""

import numpy as np

from cpbo_jax.space.region import Region


def _hit_and_run(generator: np.random.Generator, region: Region, count: int) -> np.ndarray:
    """Each chain moves along the difference of two others."""
    normals, offsets = region.faces
    points = generator.dirichlet(np.full(len(region.corners), 0.3), count) @ region.corners
    for _ in range(20 + 10 * len(region.top)):
        moves = (generator.permutation(points) - generator.permutation(points)) @ region.free
        rates, room = moves @ normals.T, np.maximum(offsets - points @ normals.T, 0.0)
        reach = room / np.maximum(np.abs(rates), 1e-12)
        ahead, back = (np.min(reach, 1, where=s * rates > 1e-12, initial=1e3) for s in (1, -1))
        points = points + generator.uniform(-back, ahead)[:, None] * moves
    return points


def _on_log_scales(
    generator: np.random.Generator, region: Region, points: np.ndarray, logged: np.ndarray
) -> np.ndarray:
    """By Metropolis: one value is multiplied, and as few others as can make up the sums."""
    (normals, offsets), size = region.faces, len(region.top)
    bound, zero = np.eye(size) - region.free, region.low / region.span
    for index in generator.choice(logged, 100 + 30 * size):
        others = generator.permutation(np.delete(np.arange(size), index))[: round(np.trace(bound))]
        direction = np.eye(size)[index]
        direction[others] = -np.linalg.pinv(bound[:, others], 1e-9) @ bound[:, index]
        if np.abs(bound @ direction).max() > 1e-9:
            continue
        decades = np.log1p(1 / zero[index]) * generator.choice([0.05, 0.5], len(points))
        change = (points[:, index] + zero[index]) * np.expm1(generator.normal(0, decades))
        moved, rest = points + change[:, None] * direction, logged[logged != index]
        odds = np.prod((points + zero)[:, rest] / np.maximum((moved + zero)[:, rest], 1e-300), 1)
        taken = np.all(moved @ normals.T <= offsets + 1e-12, 1) & (
            generator.random(len(odds)) < odds
        )
        points = np.where(taken[:, None], moved, points)
    return points


def uniform(region: Region, count: int) -> np.ndarray:
    generator, logged = np.random.default_rng(0), np.flatnonzero([p.log for p in region.numbers])
    points = _hit_and_run(generator, region, count)
    with np.errstate(over="ignore"):
        return _on_log_scales(generator, region, points, logged) if len(logged) else points
