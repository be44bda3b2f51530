"""What a study found in one case, in a few plain sentences."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mod_fusion.experiments.results import Results
from mod_fusion.report.words import duration, listed, number

ORACLES = ("oracle", "adaptive-oracle")


class Question(NamedTuple):
    """A metric on which arms are ranked, with the words for its winner and its values."""

    metric: str
    best: str
    more_is_better: bool
    write: Callable[[float], str]


QUESTIONS = (
    Question("served_share", "served the most requests", True, lambda share: f"{share:.1%}"),
    Question("mean_wait_all_seconds", "had the shortest mean wait", False, duration),
    Question(
        "empty_km_per_ride",
        "drove the least empty for each ride",
        False,
        lambda km: f"{number(km, 2)} km",
    ),
)


def verdicts(results: Results, case: str) -> list[str]:
    """For each question, a sentence on the best and next best arm, and if their gap is noise."""
    study = results.study
    oracles = [arm for arm in study.arms if study.settings[case, arm].planner in ORACLES]
    rivals = [arm for arm in study.arms if arm not in oracles]
    answers = (_verdict(results, case, rivals, question) for question in QUESTIONS)
    sentences = [answer for answer in answers if answer]
    if sentences and oracles:
        sentences.append(
            f"This leaves out {_named(oracles)}, since no fleet knows the true demand."
        )
    return sentences


def _verdict(results: Results, case: str, arms: Sequence[str], question: Question) -> str:
    metric, best, more_is_better, write = question
    arms_by_mean: dict[float, list[str]] = {}
    for arm in arms:
        if not math.isnan(mean := results.mean((case, arm), metric).value):
            arms_by_mean.setdefault(mean, []).append(arm)
    if len(arms_by_mean) < 2:
        return ""
    first, second, *_ = sorted(arms_by_mean, reverse=more_is_better)
    winners, runners_up = arms_by_mean[first], arms_by_mean[second]
    gap = results.difference((case, winners[0]), (case, runners_up[0]), metric)
    doubt = "" if gap.excludes(0.0) else ", which is within noise"
    if gap.seeds < 2:
        doubt = ", on one seed only"
    return (
        f"{_named(winners)} {best}: {write(first)}, "
        f"against {write(second)} for {_named(runners_up)}{doubt}."
    )


def _named(arms: Sequence[str]) -> str:
    return listed([f"“{arm}”" for arm in arms])
