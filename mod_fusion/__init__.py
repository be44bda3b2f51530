"""Decentralized demand fusion and active sensing for mobility-on-demand fleets.

The names here are the public API, and none of them needs ROS. Submodules are internal.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mod_fusion.api import fit_rates as fit_rates
    from mod_fusion.api import predict as predict
    from mod_fusion.api import simulate as simulate
    from mod_fusion.city.folder import load_city as load_city
    from mod_fusion.errors import InputError as InputError
    from mod_fusion.gp.field.agent import FusionAgent as FusionAgent
    from mod_fusion.gp.field.estimator import FusedGP as FusedGP
    from mod_fusion.gp.forecast import Forecast as Forecast
    from mod_fusion.gp.rate.forecast import RateForecast as RateForecast
    from mod_fusion.research.environment import parallel_env as parallel_env
    from mod_fusion.research.result import RunResult as RunResult
    from mod_fusion.research.runs import load_run as load_run
    from mod_fusion.research.runs import run as run
    from mod_fusion.research.studies import run_study as run_study
    from mod_fusion.sim.central.base import Controller as Controller
    from mod_fusion.sim.central.base import Fleet as Fleet
    from mod_fusion.sim.dispatch.base import Dispatcher as Dispatcher
    from mod_fusion.vehicle.operations.planning.base import Planner as Planner
    from mod_fusion.vehicle.operations.planning.base import Situation as Situation
    from mod_fusion.vehicle.operations.planning.policy import Policy as Policy

_MODULES = {
    "Controller": "sim.central.base",
    "Dispatcher": "sim.dispatch.base",
    "Fleet": "sim.central.base",
    "Forecast": "gp.forecast",
    "FusedGP": "gp.field.estimator",
    "FusionAgent": "gp.field.agent",
    "InputError": "errors",
    "Planner": "vehicle.operations.planning.base",
    "Policy": "vehicle.operations.planning.policy",
    "RateForecast": "gp.rate.forecast",
    "RunResult": "research.result",
    "Situation": "vehicle.operations.planning.base",
    "fit_rates": "api",
    "load_city": "city.folder",
    "load_run": "research.runs",
    "parallel_env": "research.environment",
    "predict": "api",
    "run": "research.runs",
    "run_study": "research.studies",
    "simulate": "api",
}
"""The module that defines each public name."""

_EXTRAS = {
    "FusedGP": ("notebook", "sklearn"),
    "parallel_env": ("learning", "pettingzoo"),
    **dict.fromkeys(("RunResult", "load_run", "run", "run_study"), ("notebook", "pandas")),
}
"""For each optional public name: the pip extra that it needs, and a library of that extra."""


def _is_installed(name: str) -> bool:
    return name not in _EXTRAS or importlib.util.find_spec(_EXTRAS[name][1]) is not None


__all__ = [name for name in _MODULES if _is_installed(name)]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    # On first use, so that ROS tools can import mod_fusion.msg without loading SciPy.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not _is_installed(name):
        extra, library = _EXTRAS[name]
        raise ImportError(f"mod_fusion.{name} needs {library}: pip install 'mod_fusion[{extra}]'")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
