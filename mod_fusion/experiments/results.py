"""A study's finished runs, and the statistics that compare them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mod_fusion.arrays import Floats
from mod_fusion.experiments.design import Cell, Study
from mod_fusion.experiments.store import Outcome, RunStore


class Estimate(NamedTuple):
    """An estimate with its 95% confidence interval. What the runs do not define is NaN."""

    value: float
    low: float
    high: float
    seeds: int

    def excludes(self, value: float) -> bool:
        return self.low > value or self.high < value


def mean_of(values: Sequence[float | None]) -> Estimate:
    """The mean of the values that are defined, with Student's t interval."""
    known = np.array([value for value in values if value is not None], dtype=float)
    count = len(known)
    mean = float(known.mean()) if count else math.nan
    margin = math.nan
    if count > 1:
        margin = float(stdtrit(count - 1, 0.975) * known.std(ddof=1)) / math.sqrt(count)
    return Estimate(mean, mean - margin, mean + margin, count)


def ratio_of(pairs: Sequence[tuple[float, float]]) -> Estimate:
    """The ratio of two means over paired values, with the delta method's interval."""
    below = math.fsum(b for _, b in pairs)
    if not below:
        return mean_of([])
    ratio = math.fsum(a for a, _ in pairs) / below
    return mean_of([ratio + (a - ratio * b) * len(pairs) / below for a, b in pairs])


@dataclass(frozen=True)
class Results:
    """The runs of a study that are finished."""

    study: Study
    runs: dict[Cell, dict[int, Outcome]]
    """The outcomes of each case and arm, by seed."""
    seeds: list[int]
    """The seeds that every arm has finished in every case. Statistics use no others."""

    @classmethod
    def of(cls, store: RunStore) -> "Results":
        study = store.study
        runs: dict[Cell, dict[int, Outcome]] = {cell: {} for cell in study.settings}
        for trial in study.trials():
            if outcome := store.load(trial):
                runs[trial.case, trial.arm][trial.settings.seed] = outcome
        seeds = [seed for seed in study.seeds if all(seed in done for done in runs.values())]
        return cls(study, runs, seeds)

    def without_unplayed_arms(self) -> "Results":
        """These results for only the arms that have a run in every case, if there are such arms."""
        study = self.study
        arms = tuple(a for a in study.arms if all(self.runs[case, a] for case in study.cases))
        if not arms:
            return self
        runs = {cell: done for cell, done in self.runs.items() if cell[1] in arms}
        fewer = replace(
            study,
            arms=arms,
            reference=study.reference if study.reference in arms else arms[0],
            settings={cell: study.settings[cell] for cell in runs},
        )
        return Results(fewer, runs, [s for s in study.seeds if all(s in d for d in runs.values())])

    @property
    def metric_names(self) -> list[str]:
        """Every metric that is a number, or undefined, in the runs."""
        return list(
            dict.fromkeys(
                name
                for done in self.runs.values()
                for outcome in done.values()
                for name, value in outcome.metrics.items()
                if isinstance(value, int | float | None)
            )
        )

    def mean(self, cell: Cell, metric: str) -> Estimate:
        return mean_of(self._values(cell, metric))

    def difference(self, cell: Cell, other: Cell, metric: str) -> Estimate:
        """The mean over the seeds of a metric's value in `cell` minus its value in `other`."""
        return mean_of([a - b for a, b in self._pairs(cell, other, metric)])

    def ratio(self, cell: Cell, other: Cell, metric: str) -> Estimate:
        """The ratio of a metric's mean in `cell` to its mean in `other`, on the same seeds."""
        return ratio_of(self._pairs(cell, other, metric))

    def curve(self, cell: Cell, name: str) -> dict[int, Estimate]:
        """The mean over the seeds of a metric's curve, at each scored step."""
        values: dict[int, list[float | None]] = {}
        for seed in self.seeds:
            curves = self.runs[cell][seed].curves
            for step, value in zip(curves["step"], curves.get(name, ()), strict=False):
                values.setdefault(step, []).append(value)
        return {step: mean_of(values[step]) for step in sorted(values)}

    def gave_up(self, cell: Cell) -> Floats:
        """(regions,): the scored requests that gave up in each region, as a mean over the seeds."""
        total = np.zeros(len(self.study.cities[self.study.settings[cell].city].roads))
        for seed in self.seeds:
            for region, count in self.runs[cell][seed].gave_up:
                total[region] += count
        return total / max(len(self.seeds), 1)

    def _values(self, cell: Cell, metric: str) -> list[float | None]:
        return [self.runs[cell][seed].metrics.get(metric) for seed in self.seeds]

    def _pairs(self, cell: Cell, other: Cell, metric: str) -> list[tuple[float, float]]:
        pairs = zip(self._values(cell, metric), self._values(other, metric), strict=True)
        return [(a, b) for a, b in pairs if a is not None and b is not None]
