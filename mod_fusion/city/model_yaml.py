"""Reads and writes the parameters of a GP demand model in city.yaml."""

from collections import Counter
from dataclasses import MISSING, fields
from typing import Any

from mod_fusion.city.limits import MAX_FEATURES, MAX_SUPPORT
from mod_fusion.files.section import Section
from mod_fusion.files.text import quoted
from mod_fusion.gp.kernel import CORRELATIONS
from mod_fusion.gp.model import Model

_TRUTH = ("demand", "supply")


def feature_names(section: Section) -> list[str]:
    """The columns of regions.csv that a model's kernel and trend use."""
    return [*_kernel_features(section), *(name for name, _ in _trend(section))]


def read_model(section: Section, regions: int) -> Model:
    """Read and check a model's section of city.yaml, for a city of `regions` regions."""
    section.allow_only([field.name for field in fields(Model)])
    kernel = section.value("kernel") if "kernel" in section else Model.kernel
    if not isinstance(kernel, str) or kernel not in CORRELATIONS:
        raise section.error("kernel", f"{quoted(kernel)} is not one of {', '.join(CORRELATIONS)}")
    features = _kernel_features(section)
    length_scales = section.numbers("length_scales", 1e-6, 1e12)
    if len(length_scales) != 2 + len(features):
        raise section.error(
            "length_scales",
            f"expected {2 + len(features)} values ({', '.join(['east', 'north', *features])}), "
            f"found {len(length_scales)}",
        )
    return Model(
        mean=section.number("mean", -100, 100),
        signal_variance=section.number("signal_variance", 1e-12, 1e4),
        noise_variance=section.number("noise_variance", 1e-12, 1e4),
        length_scales=length_scales,
        support=_support(section, regions),
        kernel=kernel,
        features=features,
        trend=_trend(section),
        persistence=section.number("persistence", 0, 1) if "persistence" in section else 1.0,
    )


def model_fields(model: Model) -> dict[str, Any]:
    """A model's fields for city.yaml. Those at their default are left out."""
    stored: dict[str, Any] = {
        "mean": float(model.mean),
        "signal_variance": float(model.signal_variance),
        "noise_variance": float(model.noise_variance),
        "length_scales": [float(scale) for scale in model.length_scales],
        "kernel": model.kernel,
        "features": list(model.features),
        "trend": {name: float(weight) for name, weight in model.trend},
        "persistence": float(model.persistence),
        "support": [int(region) for region in model.support],
    }
    for field in fields(Model):
        if field.default is not MISSING and getattr(model, field.name) == field.default:
            del stored[field.name]
    return stored


def _support(section: Section, regions: int) -> tuple[int, ...]:
    size = len(section.items("support"))
    if not 1 <= size <= MAX_SUPPORT:
        raise section.error("support", f"expected 1 to {MAX_SUPPORT} region ids, found {size}")
    support = section.integers("support", 0, regions - 1)
    region, times = Counter(support).most_common(1)[0]
    if times > 1:
        raise section.error("support", f"region {region} is listed twice")
    return support


def _kernel_features(section: Section) -> tuple[str, ...]:
    if "features" not in section:
        return ()
    return _checked_names(section, "features", section.items("features"))


def _trend(section: Section) -> tuple[tuple[str, float], ...]:
    if "trend" not in section:
        return ()
    weights = section.section("trend")
    names = _checked_names(section, "trend", list(weights.content))
    return tuple((name, weights.number(name, -1e6, 1e6)) for name in names)


def _checked_names(section: Section, key: str, names: list[Any]) -> tuple[str, ...]:
    if len(names) > MAX_FEATURES:
        raise section.error(key, f"{len(names)} features, and the limit is {MAX_FEATURES}")
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            raise section.error(key, f"{quoted(name)} is not the name of a column of regions.csv")
        if name.lower() in _TRUTH:
            raise section.error(key, f"{name} is hidden from vehicles, so it is not a feature")
    return tuple(names)
