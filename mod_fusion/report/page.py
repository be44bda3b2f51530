"""Self-contained HTML pages, in which every piece of text is escaped unless marked as HTML."""

import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template
from typing import Any

from mod_fusion.city.city import City

MAX_CREDITS = 20
MAX_TEXT = 500
"""Characters shown of a name or a credit."""


class Html(str):
    """Markup, which is not escaped again."""

    __slots__ = ()


def escaped(content: object) -> Html:
    return content if isinstance(content, Html) else Html(html.escape(str(content)))


def joined(parts: Iterable[object]) -> Html:
    return Html("".join(map(escaped, parts)))


def tag(name: str, *children: object, **attributes: object) -> Html:
    """An element. A trailing underscore, as in `class_`, is dropped from an attribute's name."""
    written = "".join(f' {key.rstrip("_")}="{escaped(v)}"' for key, v in attributes.items())
    return Html(f"<{name}{written}>" + ("" if name == "img" else f"{joined(children)}</{name}>"))


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Html:
    """A table whose rows begin with their names. It scrolls sideways on a narrow screen."""
    head = tag("tr", *(tag("th", title, scope="col") for title in header))
    body = (
        tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))
        for name, *cells in rows
    )
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scrolls")


def asset(name: str) -> Html:
    """A file of the `assets` folder."""
    return Html((files("mod_fusion.report") / "assets" / name).read_text(encoding="utf-8"))


def filled(template: str, **content: object) -> Html:
    """An asset with its `$name` places filled in."""
    return Html(Template(asset(template)).substitute({k: escaped(v) for k, v in content.items()}))


def script_data(content: Any) -> Html:
    """JSON that cannot end the script element that holds it."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Html(text.replace("<", "\\u003c"))


def credits_of(city: City) -> list[str]:
    """The sources that a city names."""
    listed = city.about.get("credits") or []
    listed = listed if isinstance(listed, list) else [listed]
    return [str(credit)[:MAX_TEXT] for credit in listed[:MAX_CREDITS]]


def page(title: str, subtitle: str, body: Html, cities: Iterable[City]) -> str:
    """A whole page, with the cities' credits at its foot."""
    sources = dict.fromkeys(credit for city in cities for credit in credits_of(city))
    return filled(
        "page.html",
        title=title[:MAX_TEXT],
        subtitle=subtitle,
        style=asset("page.css"),
        body=body,
        credits=joined(tag("li", credit) for credit in sources),
    )
