"""Self-contained HTML pages, from Jinja templates that escape every piece of text."""

from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mod_fusion.city.city import City

MAX_CREDITS = 20
MAX_TEXT = 500
"""The most characters of a name or a credit that a page shows."""


def render(template: str, title: str, cities: Iterable[City], **content: Any) -> str:
    """A whole page from a file of `templates/`, with the cities' credits at its foot."""
    sources = dict.fromkeys(credit for city in cities for credit in credits_of(city))
    page = _environment().get_template(template)
    return page.render(title=title[:MAX_TEXT], sources=sources, **content)


def credits_of(city: City) -> list[str]:
    """The data sources that a city credits, cut to a length that suits a page."""
    listed = city.about.get("credits") or []
    listed = listed if isinstance(listed, list) else [listed]
    return [str(credit)[:MAX_TEXT] for credit in listed[:MAX_CREDITS]]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mod_fusion.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["asset"] = _asset
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _asset(name: str) -> Markup:
    """A script or a style sheet of our own, which goes into the page as it is."""
    return Markup((files("mod_fusion.report") / "assets" / name).read_text(encoding="utf-8"))
