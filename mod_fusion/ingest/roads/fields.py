"""The fields of a road that may say who drives it and which way, however they are spelled."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from mod_fusion.files.dialect import bare_number, column_key

Words = tuple[str, ...]
Fields = Mapping[str, Words]
"""One road's values, by the name of their field. An empty field is left out."""

VEHICLES = ("taxi", "psv", "motorcar", "motorvehicle", "vehicle")
"""OpenStreetMap's access keys that apply to a taxi, most specific first."""
ACCESS = (*VEHICLES, "access")
USES = ("alloweduses", "modes", "mode", "uses")
OSM_CLASSES = ("highway", "fclass")
NOT_HIGHWAYS = ("railway", "waterway", "barrier", "aerialway")
"""Field names that mark a layer as an export of everything in OpenStreetMap."""
FEATURES = ("power", "boundary", "natural", "building")
"""Fields that mark an export of all OpenStreetMap if they have a value and `highway` none."""
OSM_KEYS = {
    *("highway", "oneway", "junction", "service", "area"),
    *(f"oneway{vehicle}" for vehicle in VEHICLES),
    *(key + way for key in ACCESS for way in ("", "forward", "backward")),
}
TAG_LISTS = ("othertags", "othertag", "alltags", "tags")
"""The names of fields whose value is itself a list of tags."""

CLASS = re.compile(
    r"(road|roadway|rw|rd|route|street|str?|link|way|facility|fac|feature|feat|func|functional"
    r"|highway|hwy|seg|segment)?"
    r"(type?|class|classification|classifi|category|kind|function)(name|desc)?"
    r"|subtype|mtfcc|featurecodedesc|railway|waterway|(highway|roadway)ty|nature|道路(类型|等级)"
)
DIRECTION = re.compile(
    r"(is)?(one|1)way(dir|direction|dircode|code|cd|flag|ind|yn|type|status)?|directed"
    r"|(dir|direction)(of)?(trav|travel|traf|traffic|flow)|directionality|dirflag"
    r"|(trav|travel|traf|traffic|driving)(dir|direction|flow)|senscir|sensdecirculation"
)
"""Matches the names of fields that are sure to hold the direction of travel."""
TWO_WAY = re.compile(
    r"(is)?(twoway|2way|bidir[a-z]*|undirected|both(ways|dirs?|directions)|doblesentido"
    r"|doublesens|doppiosenso|双向)(flag|ind|yn|st|street)?"
)
_ONE_WAY = "oneway|einbahn|eenricht|enkelrikt|sensuni|sensounico|sentidouni|单行|單行|一方通行|일방"
_PLAIN = "(link|road|street|seg|flow)?(dir|direct|direction|directions)(code|cd|type)?|flow|sens"
MAYBE_DIRECTION = re.compile(
    rf"{_PLAIN}|accessrestrictions|.*({_ONE_WAY}|twoway|tra(f|v).*dir|dir.*tra(f|v)|richtung"
    r"|richti?ng|sentido|direzione|ajosuunta|korriktning|kierunek|方向).*"
)
YES_IS_ONE_WAY = re.compile(
    rf"{_PLAIN}|{DIRECTION.pattern}|(?!no[nt]?|.*(twoway|rev|back|opp|(ft|tf)$)).*({_ONE_WAY}).*"
)
"""Matches the names of fields in which "yes" means one-way, unlike `oneway_reversed`."""
_HINT = re.compile(
    r"(?!.*(pre|post|suf|pfx|sfx))(dir(?!t).*|.*dir|.*direc.*|.*richt|.*flow|sens[oe].*|sentit|ow"
    r"|traffic|reversecost|(car|ft|tf)(forward|backward|minutes)|.*(направлен|односторон).*)"
)
"""Matches names that only hint at a direction. Such a field never stops a build."""
TELLING_DIRECTIONS = {"ft", "tf", "oneway", "one way", "one-way", "two way", "two-way"}
TELLING_CLASSES = {"footway", "cycleway", "bridleway", "living_street", "unclassified"}
"""Values that mark a field as one of road classes, whatever the field's name."""
WORDS = (
    *re.findall(r"[^\0-\x7f]{2,}", MAYBE_DIRECTION.pattern + TWO_WAY.pattern + _HINT.pattern),
    "道路",
)
"""The known words that are not ASCII, by which a file's encoding can be told."""
_OTHER_TRAFFIC = re.compile(
    r"bic|bike|cycl|bus(?!iness)|foot|ped|mofa|hgv|horse|tram|cond|note|source"
)
_ALIASES = {
    # A Shapefile cuts names to ten letters.
    "motorvehi": "motorvehicle",
    "motorveh": "motorvehicle",
    "onewaytax": "onewaytaxi",
    "allowedus": "alloweduses",
    "facilityt": "facilitytype",
    "diroftra": "diroftravel",
    "trafficdi": "trafficdirection",
    "directiona": "directionality",
    # Other maps' names for the same thing.
    "allowuses": "alloweduses",
    "psvoneway": "onewaypsv",
    "taxioneway": "onewaytaxi",
    "hwy": "highway",
    "alloweduse": "alloweduses",
    "allowedmodes": "modes",
    "artaxis": "taxi",
    "arauto": "motorcar",
}
_EMPTY = {"", "nan", "none", "null", "na", "n/a", "<na>", "<null>", "#n/a"}
_TAG = re.compile(
    r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"'
    r"|[{(\[,] ?'([^']*)'[:,] '([^']*)'|[{,] ?'?([\w:]+)'?=([^,}]*)"
)
_LONGEST_VALUE = 400


@lru_cache(maxsize=4096)
def field_key(name: str) -> str:
    """A field's name in a normal form, so that its different spellings compare equal."""
    key = column_key(name)
    tag = re.sub("^(osmway|osm|tags?)", "", key)
    tag = _ALIASES.get(tag, tag)
    return tag if tag in OSM_KEYS else _ALIASES.get(key, key)


def looks_like_direction(key: str) -> bool:
    """Whether a field may hold the direction of general traffic."""
    if key in OSM_KEYS and key != "oneway":
        return False
    is_likely = DIRECTION.fullmatch(key) or TWO_WAY.fullmatch(key) or MAYBE_DIRECTION.fullmatch(key)
    return bool(is_likely) and not is_of_other_traffic(key)


def hints_at_direction(key: str) -> bool:
    return bool(_HINT.fullmatch(key[:100])) and not is_of_other_traffic(key)


def is_of_other_traffic(key: str) -> bool:
    return bool(_OTHER_TRAFFIC.search(key))


def matters(key: str) -> bool:
    is_known = key in OSM_KEYS or key in (*OSM_CLASSES, *USES, *FEATURES)
    return is_known or bool(CLASS.fullmatch(key)) or looks_like_direction(key[:100])


def named(names: Iterable[str], *keys: str) -> list[str]:
    """The names that are spellings of these keys, in the order of the keys."""
    return [name for key in keys for name in names if field_key(name) == key]


@lru_cache(maxsize=4096)
def words(text: str) -> Words:
    """The values in a field, in lower case. OSMnx writes those of merged roads as a list."""
    text = re.sub(r"\bu'", "'", text[:_LONGEST_VALUE].lower())
    parts = [text] if re.fullmatch(r"\s*-?\d+,0+\s*", text) else re.split(r"[,;|]", text)
    values = (re.sub(r"[\s_]+", "_", bare_number(part.strip("[]{} \t\n"))) for part in parts)
    return tuple(_plain_number(value) for value in values if value not in _EMPTY)


def _plain_number(text: str) -> str:
    """A numeric code in its plain form. A spreadsheet may write 1 as 1.0, 1,00, 01 or 1E+00."""
    is_number = re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d\d?)?", text)
    return f"{float(text.replace(',', '.')):.15g}" if is_number else text


def listed_tags(value: Any) -> Mapping[str, Any]:
    """The tags in a mapping or in pairs, or in the text that JSON, GDAL, Python or DuckDB write."""
    try:
        tags = dict(json.loads(value) if isinstance(value, str) else value)
    except (TypeError, ValueError, RecursionError):
        found = _TAG.findall(value[:10_000]) if isinstance(value, str) else ()
        return {"".join(parts[0::2]): "".join(parts[1::2]) for parts in found}
    return {str(key): tag for key, tag in tags.items()}


def shown(values: Iterable[str], most: int = 10) -> str:
    """A few of a field's values, written for a message to the user."""
    listed = sorted(set(values))
    return ", ".join(repr(value[:30]) for value in listed[:most]) + ", ..." * (len(listed) > most)
