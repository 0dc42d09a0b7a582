"""The search for an objective whose evaluations count: lanes that share a budget, round by round.

Nothing that the cluster or the clock does can change a round, so results depend on neither.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...cluster.pool import Pool
from ...cluster.storage.store import Arrays, Store
from ...cluster.workers.progress import track
from ...errors import InputError
from ...kernels.annealing.annealer import TRACE_FIELDS
from ...kernels.annealing.evolution import uniforms
from ...kernels.arrays import Floats
from ..shared.campaign import MAX_RESTARTS
from .crew import Crew, Objective
from .farm import Farm
from .lanes import DESCENT, KINDS, LONE, POPULATION, Lane, Outcome, Plan, compile_methods
from .ledger import Ledger
from .model import EXCESS, FAILURE, VALUE, Evaluated
from .problem import Problem
from .recognition import PROBES, marks_of, require_same
from .restart import Restart
from .result import SAME_PLACE, Ending
from .settings import Settings
from .space import Scales, Space
from .stores import layout_of, write_rows

USUAL_EVALUATIONS = 20_000
"""For each variable."""
_THREADS_A_TEAM = 16
_SURVEY, _CHUNK = 32, 64
_FIRST_STEPS, _GROWTH, _MOST_STEPS = 16, 1.25, 4096
_ENOUGH_AGREE = 8
_SURVEY_STREAM = -(2**62)


def survey_units(space: Space, settings: Settings, count: int) -> Floats:
    """Random points; but the first guess, if there is one, comes first."""
    units = uniforms(settings.seed, _SURVEY_STREAM, 0, count * space.size).reshape(count, -1)
    if settings.x0 is not None:
        units[0] = space.units(settings.x0)
    return units


def search_in_lanes(pool: Pool, problem: Problem, settings: Settings, shown: bool) -> Ending:
    compile_methods()
    with Farm(pool, Objective(problem, settings.timeout)) as farm:
        crew, space = Crew(pool, farm, 2 + len(problem.equal), settings.deadline), Space(problem)
        count = min(max(_SURVEY, 2 * settings.parallel), (settings.evaluations or 10**9) // 4)
        units = survey_units(space, settings, count)
        store, survey = _survey(pool, crew, problem, settings, space.points(units))
        team = Team(space, Scales.of(problem, survey.table), settings, units, survey)
        with track("Searching", team.budget or 1, shown and bool(team.budget)) as tick:
            stop = team.run(crew, tick)
    crew.ledger.close()
    rows = team.rows()
    if store:
        if stop == "used the time":  # a repair must not depend on the clock
            settings = replace(settings, evaluations=max(int(rows["evaluations"].sum()), 16))
        write_rows(pool, store, rows, settings.attrs(problem))
    outcomes = team.outcomes
    failed, timed_out = (sum(o.counts[i] for o in outcomes) for i in (2, 3))
    message = next(filter(None, [survey.message, *(lane.message for lane in team.lanes)]), "")
    where = store.location if store else None
    leader = min(outcomes, key=lambda outcome: outcome.best.rank)
    return Ending(rows, stop, team.scales, leader.grain, where, failed, timed_out, message)


def _survey(
    pool: Pool, crew: Crew, problem: Problem, settings: Settings, points: Floats
) -> tuple[Store | None, Evaluated]:
    """A store is opened after the first few points, by which it knows a function."""
    if settings.out is None:
        return None, _working(crew.evaluate(points))
    survey = crew.evaluate(points[:PROBES])
    if np.isnan(survey.table[:, VALUE]).all():
        survey = _working(_continued(crew, survey, points))
    probes = np.delete(survey.table, FAILURE, axis=1)
    attrs = settings.attrs(problem) | marks_of(problem.function, probes)
    layout = layout_of(problem, settings, _CHUNK, [], "lanes")
    store = pool.open_store(settings.out, layout, attrs, settings.overwrite)
    require_same(store, problem.function, probes)
    crew.ledger = Ledger(survey.table.shape[1], store, settings.overwrite)
    return store, _working(_continued(crew, survey, points))


def _continued(crew: Crew, begun: Evaluated, points: Floats) -> Evaluated:
    rest = crew.evaluate(points[len(begun.table) :])
    return Evaluated(np.concatenate([begun.table, rest.table]), begun.message or rest.message)


def _working(survey: Evaluated) -> Evaluated:
    table = survey.table
    was_spared = np.isnan(table[:, VALUE]) & (table[:, EXCESS] > 0).any(axis=1)
    if survey.message and ((table[:, FAILURE] > 0) | was_spared).all():
        raise InputError(
            f"{survey.message}, and worked at none of {len(table)} points. Correct it."
        )
    return survey


class Team:
    def __init__(
        self, space: Space, scales: Scales, settings: Settings, units: Floats, survey: Evaluated
    ) -> None:
        self.space, self.scales, self.settings = space, scales, settings
        self.is_usual = not (settings.evaluations or settings.restarts or settings.seconds)
        usual = USUAL_EVALUATIONS * max(space.size, 2) * (1 if settings.target is None else 10)
        self.budget = settings.evaluations or (usual if self.is_usual else None)
        teams = -(-settings.parallel // _THREADS_A_TEAM)
        self.width = -(-2 * settings.parallel // teams)
        self.surveyed = Restart(space, scales, settings.seed, 0, self.width)
        self.surveyed.note(units, survey.table)
        best = self.surveyed.best.unit
        start = units[0] if settings.x0 is not None or not len(best) else best
        works = space.points(units[[np.lexsort(survey.table.T[[VALUE, FAILURE]])[0]]])
        count, most = teams * len(KINDS), settings.restarts
        plan = Plan(space, scales, settings, count, self.width, start, works)
        self.lanes = [Lane(plan, number) for number in range(min(count, most or count))]

    @property
    def outcomes(self) -> list[Outcome]:
        """The survey counts as the beginning of the first restart."""
        found = sorted((o for lane in self.lanes for o in lane.outcomes), key=lambda o: o.index)
        s = self.surveyed
        counts = s.evaluations, s.undefined, s.failed, s.timed_out
        first = (
            found[0]
            if found
            else Outcome(0, DESCENT, 0, s.best, False, True, (0,) * 4, s.trace, 0.0)
        )
        totals = tuple(a + b for a, b in zip(first.counts, counts, strict=True))
        best = min(first.best, s.best, key=lambda found: found.rank)
        return [first._replace(best=best, counts=totals), *found[1:]]  # type: ignore[arg-type]

    def run(self, crew: Crew, tick: Callable[[int], None]) -> str:
        """Returns what ended it."""
        target, steps = self.settings.target, float(_FIRST_STEPS)
        while True:
            outcomes = self.outcomes
            leader = min(outcomes, key=lambda outcome: outcome.best.rank)
            fresh = [o for lane in self.lanes for o in lane.finished if o.is_fresh]
            agree = self._agreeing(fresh, leader)
            used = sum(outcome.counts[0] for outcome in outcomes) + crew.checks
            left = (self.budget or math.inf) - used
            if target is not None and leader.best.feasible_value <= target:
                return "reached the target"
            if all(lane.is_done for lane in self.lanes) or len(outcomes) >= MAX_RESTARTS:
                return "ran the restarts"
            if left <= 0 or crew.is_out_of_time:
                return "used the evaluations" if left <= 0 else "used the time"
            kinds = {outcome.kind for outcome in itertools.compress(fresh, agree)}
            if self.is_usual and target is None and sum(agree) >= _ENOUGH_AGREE and len(kinds) > 2:
                return "found that the restarts agree"
            evolved = [x for x, o in zip(agree, fresh, strict=True) if o.kind in (LONE, POPULATION)]
            disagree = 3 * sum(evolved) < 2 * len(evolved)
            for lane in self.lanes:
                lane.hear(leader.best, disagree)
            favoured = self._favoured(fresh) if disagree else []
            crew.play(self.lanes, self._allowances(steps, left, favoured), tick)
            steps = min(steps * _GROWTH, _MOST_STEPS)

    def _agreeing(self, outcomes: list[Outcome], leader: Outcome) -> list[bool]:
        best = leader.best
        near = best.value + 100 * self.scales.same(best.value, leader.grain)
        return [
            outcome.best.violation == 0
            and (
                outcome.best.value <= near or abs(outcome.best.unit - best.unit).max() < SAME_PLACE
            )
            for outcome in outcomes
        ]

    def _favoured(self, fresh: list[Outcome]) -> list[int]:
        """The kinds that get an extra share, by which of them did best on its own."""
        first = min(fresh, key=lambda outcome: outcome.best.rank)
        finders = {o.kind for o in itertools.compress(fresh, self._agreeing(fresh, first))}
        kind = min(finders, default=first.kind)
        # A population shows what it can do only once it has grown.
        has_grown = len(self.lanes) > POPULATION and len(self.lanes[POPULATION].finished) >= 3
        return [kind] * 4 if has_grown else [kind, kind, POPULATION, POPULATION]

    def _allowances(self, steps: float, left: float, favoured: list[int]) -> list[int]:
        weights = [0 if lane.is_done else 1 + favoured.count(lane.kind) for lane in self.lanes]
        total = int(min(int(steps) * self.width * sum(weights), left))
        ends = [total * so_far // sum(weights) for so_far in itertools.accumulate([0, *weights])]
        return [b - a for a, b in itertools.pairwise(ends)]

    def rows(self) -> Arrays:
        outcomes = self.outcomes
        bests, middle = [o.best for o in outcomes], np.full(self.space.size, 0.5)
        points = self.space.points(np.array([b.unit if len(b.unit) else middle for b in bests]))
        traces = np.array([outcome.trace for outcome in outcomes])
        return {
            "value": np.array([math.nan if best.violation else best.value for best in bests]),
            "x": points,
            "violation": np.array([best.broken_by for best in bests]),
            "evaluations": np.array([outcome.counts[0] for outcome in outcomes]),
            "undefined": np.array([outcome.counts[1] for outcome in outcomes]),
            "settled": np.array([outcome.is_settled for outcome in outcomes], np.int8),
            **{f"trace_{name}": traces[:, i] for i, name in enumerate(TRACE_FIELDS)},
        }
