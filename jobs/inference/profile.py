"""Likelihood-ratio bounds on any quantities, all followed at once.

A quantity has the value s where its constraint c(x, s) is 0, so a B-life needs no root inside the
search. Each trial s gets its profile from an augmented Lagrangian, and Newton's method on the
root of the deviance, kept within a bracket, picks the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ...errors import InputError
from ...kernels.arrays import Floats, Ints
from .climb import Space, climb, covariances
from .jets import Jet

Likelihood = Callable[[Floats], Jet]
SIDES = ("both", "lower", "upper")
_PENALTY, _MOST_TRIALS = 100.0, 40
_FIRST_STEP, _REACH = 4.0, 150.0
"""In steps of the basis. Past the reach, a bound is open."""


class Quantities(Protocol):
    limits: Floats
    """Over (quantity, side)."""

    def values(self, point: Floats) -> Floats: ...

    def constraint(self, points: Floats, values: Floats, which: Ints) -> tuple[Jet, Floats]:
        """c, and its derivative by the value."""


class Coordinates:
    def __init__(self, space: Space) -> None:
        self.limits = np.array([space.low, space.high]).T.clip(-1e300, 1e300)

    def values(self, point: Floats) -> Floats:
        return point

    def constraint(self, points: Floats, values: Floats, which: Ints) -> tuple[Jet, Floats]:
        count, size = points.shape
        gaps = points[np.arange(count), which] - values
        return Jet(gaps, np.eye(size)[which], np.zeros((count, size, size))), -np.ones(count)


class Joined:
    def __init__(self, kinds: Sequence[Quantities]) -> None:
        self._kinds, self.limits = kinds, np.concatenate([kind.limits for kind in kinds])
        self.edges = np.cumsum([0, *(len(kind.limits) for kind in kinds)])

    def values(self, point: Floats) -> Floats:
        return np.concatenate([kind.values(point) for kind in self._kinds if len(kind.limits)])

    def constraint(self, points: Floats, values: Floats, which: Ints) -> tuple[Jet, Floats]:
        count, size = points.shape
        parts = [np.empty((count, *[size] * rank)) for rank in (0, 1, 2, 0)]
        for kind, first, last in zip(self._kinds, self.edges, self.edges[1:], strict=False):
            if (own := (which >= first) & (which < last)).any():
                jet, slope = kind.constraint(points[own], values[own], which[own] - first)
                for whole, part in zip(parts, (*jet, slope), strict=True):
                    whole[own] = part
        return Jet(*parts[:3]), parts[3]


class Bounds(NamedTuple):
    estimates: Floats
    ends: Floats
    """Over (quantity, side). An open end is infinite, and one that was not found is NaN."""
    runs_away: NDArray[np.bool_]
    """Whether the likelihood is as high at an open end, so that there is no estimate."""


def deviate(confidence: float, sided: str) -> float:
    if sided not in SIDES:
        raise InputError(f"--sided is '{sided}'. Give both, lower or upper.")
    if sided != "both" and confidence <= 0.5:
        raise InputError("--confidence is 0.5, so a one-sided bound is the estimate. Give more.")
    return float(ndtri((1 + confidence) / 2 if sided == "both" else confidence))


def one_sided(ends: Floats, sided: str, lowest: float, highest: float) -> Floats:
    """The end that was not asked for is as far as the quantity can go."""
    kept = np.array([sided != "upper", sided != "lower"])
    return np.where(kept, ends, [lowest, highest])


@dataclass(frozen=True)
class Profiler:
    likelihood: Likelihood
    space: Space
    quantities: Quantities
    top: float
    """The greatest log-likelihood."""
    z: float

    def bounds(
        self,
        best: Floats,
        others: Sequence[Floats] = (),
        counts: Callable[[Floats, Ints], NDArray[np.bool_]] | None = None,
    ) -> Bounds:
        """Searches again at each bound from the `others`. `counts` may veto what that finds."""
        estimates = self.quantities.values(best)
        ends, drops = np.full(2 * len(estimates), np.nan), np.full(2 * len(estimates), np.inf)
        items = np.flatnonzero(np.isfinite(estimates).repeat(2))
        starts = np.tile(best, (len(items), 1))
        ends[items], drops[items] = self._march(items, starts, estimates[items // 2])
        for other in others:
            items = np.flatnonzero(np.isfinite(ends))
            points, heights = self._search_again(items, other, ends[items])
            inside = heights > self.top - self.z**2 / 2 + 0.01
            inside &= counts(points, items // 2) if counts else True
            if inside.any():
                items = items[inside]
                ends[items] = self._march(items, points[inside], ends[items])[0]
        is_open = (np.isinf(ends) & (drops < 1e-3)).reshape(-1, 2)
        return Bounds(estimates, ends.reshape(-1, 2), is_open.any(axis=1))

    def _search_again(self, items: Ints, start: Floats, values: Floats) -> tuple[Floats, Floats]:
        points, which = np.tile(start, (len(items), 1)), items // 2
        if not len(items):
            return points, values
        _, variance, unit, _ = self._local(points, values, which)
        stiffness, pull = 1 / np.minimum(variance, unit**2), np.zeros(len(items))
        for factor in (3, _PENALTY, _PENALTY):  # gently at first, so as to stay in this basin
            points, heights, pull, _ = self._profile(
                points, values, which, pull, factor * stiffness
            )
        return points, heights

    def _local(self, points: Floats, values: Floats, which: Ints) -> tuple[Floats, ...]:
        """How the point goes with c; c's variance; c's change in a step of the basis; dc/ds."""
        jet, slope = self.quantities.constraint(points, values, which)
        is_one = (points == points[0]).all()
        hessian = np.nan_to_num(self.likelihood(points[:1] if is_one else points).hessian)
        along = (covariances(hessian, self.space.basis) @ jet.gradient[..., None])[..., 0]
        variance = np.maximum((along * jet.gradient).sum(axis=1), 1e-24)
        unit = np.maximum(np.linalg.norm(jet.gradient @ self.space.basis, axis=1), 1e-12)
        return along / variance[:, None], variance, unit, slope

    def _profile(
        self, starts: Floats, values: Floats, which: Ints, pull: Floats, stiffness: Floats
    ) -> tuple[Floats, ...]:
        """The best points, their heights, their multipliers and the profile's slopes."""
        gaps, slopes, highest = (
            np.zeros(len(which)),
            np.zeros(len(which)),
            np.full(len(which), -np.inf),
        )

        def objective(points: Floats, own: Ints) -> Jet:
            base = self.likelihood(points)
            c, slope = self.quantities.constraint(points, values[own], which[own])
            k, force = stiffness[own], pull[own] + stiffness[own] * c.value
            value = base.value - (pull[own] + force) / 2 * c.value
            new = value >= highest[own]
            highest[own[new]], gaps[own[new]], slopes[own[new]] = (
                value[new],
                c.value[new],
                slope[new],
            )
            outer = (k[:, None] * c.gradient)[:, :, None] * c.gradient[:, None]
            hessian = base.hessian - force[:, None, None] * c.hessian - outer
            return Jet(value, base.gradient - force[:, None] * c.gradient, hessian)

        summit = climb(objective, starts, self.space, tolerance=2e-6, steps=60, radius=_FIRST_STEP)
        pull = pull + stiffness * gaps
        return summit.points, summit.jet.value, pull, -pull * slopes

    def _march(self, items: Ints, points: Floats, origins: Floats) -> tuple[Floats, Floats]:
        """From points inside the region, outward. Returns the ends, and the last drops."""
        which, side = items // 2, 2.0 * (items % 2) - 1
        along, variance, unit, slope = self._local(points, origins, which)
        scale = np.maximum(abs(slope), 1e-12)
        room = side * (self.quantities.limits[which, items % 2] - origins)
        reach = np.minimum(_REACH * unit / scale, room).clip(min=0)
        stiffness = _PENALTY / np.minimum(variance, unit**2)
        # Distances are from the origin, outward.
        trial = np.minimum(
            np.minimum(self.z * np.sqrt(variance), _FIRST_STEP * unit) / scale, reach
        )
        is_known = unit > 1e-12
        inner, outer, inside = np.zeros(len(items)), np.full(len(items), np.inf), points.copy()
        pull = slope * side * trial / variance
        starts = points - along * (slope * side * trial * (variance < unit**2))[:, None]
        unsound = ~np.isfinite(self.likelihood(starts.clip(*self.space[:2])).value)
        starts[unsound] = points[unsound]
        ends, drops = np.where(is_known, np.nan, 0.0), np.zeros(len(items))
        going = np.flatnonzero(is_known)
        for _ in range(_MOST_TRIALS):
            if not len(going):
                break
            g, now = going, trial[going]
            found, heights, pull[g], rise = self._profile(
                starts[g], origins[g] + side[g] * now, which[g], pull[g], stiffness[g]
            )
            drops[g] = self.top - heights
            root = np.sqrt(2 * drops[g].clip(min=0))
            is_in = root < self.z
            inner[g[is_in]], outer[g[~is_in]], inside[g[is_in]] = (
                now[is_in],
                now[~is_in],
                found[is_in],
            )
            newton = now + (self.z - root) * root / (-side[g] * rise)
            furthest = np.minimum(np.minimum(outer[g], 3 * now), reach[g])
            trusted = (newton > inner[g]) & (newton < furthest)
            trial[g] = np.where(
                trusted, newton, np.where(outer[g] < np.inf, (inner[g] + outer[g]) / 2, furthest)
            )
            is_open = is_in & (now >= reach[g])
            is_near = abs(root - self.z) < np.where(trusted, 0.02, 1e-4)
            done = is_open | is_near | (outer[g] - inner[g] < 1e-4 * now)
            ends[g[done]] = np.where(is_open, np.inf, np.where(trusted, newton, now))[done]
            keeps = root < self.z + 1
            starts[g] = np.where(keeps[:, None], found, inside[g])
            pull[g] = np.where(keeps, pull[g] * (trial[g] / now).clip(max=1.5), 0)
            going = g[~done]
        ends[going] = outer[going]
        return origins + side * ends, drops
