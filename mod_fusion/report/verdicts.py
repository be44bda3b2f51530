"""What a study found in one case, in a few plain sentences."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mod_fusion.experiments.results import Results
from mod_fusion.report.words import duration, number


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
        "empty_km_per_ride", "drove empty least", False, lambda km: f"{number(km, 2)} km a ride"
    ),
)


def verdicts(results: Results, case: str) -> list[str]:
    """For each question, the best arm beside the next best, and whether the seeds part them."""
    sentences = []
    for metric, best, more_is_better, write in QUESTIONS:
        means = {arm: results.mean((case, arm), metric).value for arm in results.study.arms}
        known = [arm for arm, mean in means.items() if not math.isnan(mean)]
        if len(known) < 2:
            continue
        first, second, *_ = sorted(known, key=means.__getitem__, reverse=more_is_better)
        if means[first] == means[second]:
            sentences.append(f"“{first}” and “{second}” {best}: {write(means[first])}.")
            continue
        gap = results.difference((case, first), (case, second), metric)
        doubt = "" if gap.excludes(0.0) else ", which is within noise"
        if gap.seeds < 2:
            doubt = ", on one seed only"
        sentences.append(
            f"“{first}” {best}: {write(means[first])}, "
            f"against {write(means[second])} for “{second}”{doubt}."
        )
    return sentences
