"""The models that a built city stores."""

from dataclasses import replace

from mod_fusion.arrays import Floats
from mod_fusion.city.city import Slots
from mod_fusion.city.roads import RoadMap
from mod_fusion.errors import InputError
from mod_fusion.gp.fit import fit_model, fit_persistence
from mod_fusion.gp.model import Model
from mod_fusion.gp.prior import Prior

_REGIONS_FOR_A_TREND = 50
"""The fewest regions on which a trend is fitted. On fewer it would fit their noise."""


def fit_context_model(roads: RoadMap, counts: Floats, support: int) -> Model:
    """Fit the Matérn model with road features of docs/service.md to counts of pickups.

    `counts` has the shape (regions,) or (slots, regions).
    """
    return fit_model(
        roads.positions,
        counts,
        roads.features,
        kernel="matern32",
        trend=list(roads.features) if len(roads) >= _REGIONS_FOR_A_TREND else [],
        support_size=support,
        exact_regions=0,  # blocks are several times quicker, and predict as well
    )


def fit_slots(
    roads: RoadMap, demand: Floats, minutes: float, fitted: int | None, support: int
) -> Slots:
    """Demand by time slot, with a model fitted to the first `fitted` slots, by default half."""
    fitted = fitted or max(1, len(demand) // 2)
    if fitted > len(demand):
        raise InputError(f"--fit-slots: {fitted} is more than the {len(demand)} slots there are")
    model = fit_context_model(roads, demand[:fitted], support)
    # Persistence does not depend on the support set, and one region of it takes least memory.
    prior = Prior(replace(model, support=model.support[:1]), roads.positions, roads.features)
    persistence = fit_persistence(prior, roads.positions, demand[:fitted])
    return Slots(minutes, demand, replace(model, persistence=persistence), fitted)
