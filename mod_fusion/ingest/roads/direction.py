"""Reads which way each road may be driven from a file's direction fields.

A field's values are interpreted together, since F may mean "false" or "from".
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import or_

from mod_fusion.errors import InputError
from mod_fusion.ingest.roads import fields
from mod_fusion.ingest.roads.fields import Fields, field_key, named, shown, words
from mod_fusion.ingest.roads.lines import Lines
from mod_fusion.ingest.roads.options import Direction, RoadOptions

Meanings = Mapping[str, Direction]

FORWARD, BACKWARD = Direction.FORWARD, Direction.BACKWARD
BOTH, CLOSED = Direction.BOTH, Direction.CLOSED


def _meanings(forward: str = "", backward: str = "", both: str = "", closed: str = "") -> Meanings:
    lists = {FORWARD: forward, BACKWARD: backward, BOTH: both, CLOSED: closed}
    return {_letters(word): way for way, text in lists.items() for word in text.split()}


def _letters(word: str) -> str:
    """A field's value without spaces and punctuation, apart from a leading sign."""
    return word[:1] + re.sub(r"[\W_]", "", word[1:])


_YES = "yes true 1 y ja oui si sí sim wahr vrai verdadero vero 是"
_NO = "no false 0 n nein non não nao nee falsch faux falso 否"
_USUAL = _meanings(
    f"{_YES} ft forward forwards fwd from-to with along positive one-way ab in-direction"
    " same-direction with-digitized one-way-digitizing-direction sens-direct direct",
    "-1 tf reverse reversed backward backwards bwd to-from against negative ba opposite"
    " in-opposite-direction opposite-direction against-digitized"
    " one-way-against-digitizing-direction sens-inverse inverse",
    f"{_NO} b both both-ways both-directions two-way tw 2-way bidirectional bi reversible"
    " alternating double-sens double 双向",
    "nv closed neither non-vehicular sans-objet",
)
_TWO_WAY = _meanings(forward=f"{_NO} f", both=f"{_YES} t")
_FROM_AND_TO, _TRUE_AND_FALSE = _meanings("f", "t"), _meanings(forward="t", both="f")
_BY_FIELD = {
    "trafdir": _meanings("w", "a", "t", "p"),  # New York's LION
    "rijrichtng": _meanings("h", "t", "b o"),  # the Dutch NWB
    "ajosuunta": _meanings("4", "3", "2"),  # Finland's Digiroad
}
_UNSTATED = {"unknown", "unk", "u", "?", "-"}
_COMPASS = re.compile(r"(n|s|e|w|north|south|east|west){1,2}(b|bound)?|(anti|counter)?clockwise")
_MOST_CODES = 8
"""The most distinct values of a direction field. One with more holds bearings, flows or names."""
_FEW = 0.05
"""The largest share of a field's values that may be put down to typing errors."""


class Directions:
    """Decides from a file's direction fields which way each of its roads may be driven."""

    def __init__(
        self,
        lines: Lines,
        kinds: Sequence[Fields],
        counts: Sequence[int],
        options: RoadOptions,
        notes: list[str],
    ) -> None:
        """`kinds` are the distinct sets of field values, and `counts` their drivable roads."""
        self._lines, self._notes = lines, notes
        self._values: dict[str, Counter[str]] = {}
        for kind, count in zip(kinds, counts, strict=True):
            for name, values in kind.items() if count else ():
                self._values.setdefault(name, Counter()).update(dict.fromkeys(values, count))
        self._roads = sum(counts)
        names = list(self._values)
        self._junction, self._highway = named(names, "junction"), named(names, "highway")
        self.meanings: dict[str, Meanings] = {}
        """What the values of each field in use mean, with the deciding field first."""
        self.unused: list[str] = []
        chosen = named(lines.field_names, field_key(options.direction_field or "none"))
        likely = [name for name in names if fields.looks_like_direction(field_key(name))]
        hinted = [name for name in names if name in lines.hinted_directions]
        self._is_implied = not (chosen or lines.lists_each_way or options.direction_field == "none")
        if options.direction_values and not options.direction_field and len(likely or hinted) != 1:
            raise InputError(
                f"--direction-values: name their field in {lines.name} with --direction-field"
            )
        if chosen or (options.direction_values and not options.direction_field):
            name = (chosen or likely or hinted)[0]
            self.meanings[name] = self._as_told(name, options.direction_values)
        elif self._is_implied:
            self._find(named(names, *(f"oneway{key}" for key in fields.VEHICLES)), likely)
            for name in hinted:
                self._follow_hint(name)
        else:
            self.unused = likely + hinted

    def of(self, road: Fields) -> Direction:
        stated = []
        for name, meanings in self.meanings.items():
            ways = [meanings[word] for word in road.get(name, ("",)) if word in meanings]
            if ways:
                stated.append(reduce(or_, ways))
                if field_key(name) in fields.OSM_KEYS - {"oneway"}:
                    break
        if stated:  # one field may say that a street is one-way, and another which way
            return BACKWARD if stated[0] == FORWARD and BACKWARD in stated else stated[0]
        is_circle = any({"roundabout", "circular"} & {*road.get(n, ())} for n in self._junction)
        is_motorway = any(road.get(name) == ("motorway",) for name in self._highway)
        return FORWARD if self._is_implied and (is_circle or is_motorway) else self._lines.default

    def _find(self, for_taxis: list[str], likely: list[str]) -> None:
        if named(self._lines.field_names, "directed"):
            # Beside `directed`, GMNS's dir_flag only tells the order of a shape's points.
            likely = [name for name in likely if field_key(name) != "dirflag"]
        likely.sort(key=lambda name: ("oneway" not in field_key(name), not _is_sure(name)))
        unclear = []
        for name in for_taxis + likely:
            values = self._values[name]
            if not (_is_sure(name) or name in for_taxis) and _is_something_else(name, values):
                self._note(name, f"{shown(values)} is not taken for a direction of travel")
                continue
            meanings = self._understood(name)
            unknown = [word for word in values if word not in meanings and word not in _UNSTATED]
            if not self._lines.is_osm and not _are_slips(unknown, values, meanings):
                unclear.append(name)
                continue
            self.meanings[name] = meanings
            if unknown:
                self._note(name, f"{shown(unknown)} not understood, so taken as empty")
        for name in unclear:
            if not self._knows_one_ways():
                raise self._unclear(name)
            self._note(name, f"{shown(self._values[name])} not understood, so not used")

    def _knows_one_ways(self) -> bool:
        """Whether a field marks one-way streets. `directed` does not if all roads share it."""
        return any(len(self._values[n]) > 1 or "oneway" in field_key(n) for n in self.meanings)

    def _follow_hint(self, name: str) -> None:
        """Use a vaguely named field if its values, other than yes and no, show a direction."""
        values, meanings = self._values[name], self._understood(name)
        is_named = fields.hints_at_direction(field_key(name))
        codes = values.keys() - _UNSTATED
        is_telling = (
            "tf" in codes
            or (is_named and "ft" in codes)  # elsewhere it may be feet
            or any(meanings.get(word) == BOTH for word in codes - {*_NO.split(), "f"})
        )
        is_outranked = self._knows_one_ways() and field_key(name) != "reversecost"
        if is_telling and codes <= meanings.keys() and not is_outranked:
            self.meanings[name] = meanings
        else:
            self._note(name, f"{shown(values)} is not taken for a direction of travel")

    def _understood(self, name: str) -> Meanings:
        """The direction that each of a field's values stands for, leaving out ambiguous values."""
        key, values = field_key(name), self._values.get(name, Counter())
        letters = {_letters(word) for word in values}
        if fields.TWO_WAY.fullmatch(key):
            known = dict(_TWO_WAY)
        elif letters <= _BY_FIELD.get(key, {}).keys():
            known = dict(_BY_FIELD.get(key, {}))
        else:
            blanks = self._roads - values.total()
            known = {**_USUAL, **self._f_and_t(name, blanks)}
            # Commercial maps write N for a road that is closed in both directions.
            is_sided = bool(letters & {"ft", "tf", "f", "t"})
            if "n" in letters and not letters & {*_YES.split()} and not self._lines.is_osm:
                if "b" in letters or (is_sided and blanks > values["n"]):
                    known["n"] = CLOSED
                elif blanks > (0 if is_sided else values["n"]):
                    del known["n"]
            is_yes_or_no = letters <= {*_YES.split(), *_NO.split()}
            if is_yes_or_no and not (
                key in fields.OSM_KEYS or fields.YES_IS_ONE_WAY.fullmatch(key)
            ):
                known = {}
        meanings = {word: known[_letters(word)] for word in values if _letters(word) in known}
        if letters & {"ft", "tf"} and self._lines.default == FORWARD:
            meanings[""] = BOTH  # a table with these codes lists each street once
        return meanings

    def _f_and_t(self, name: str, blanks: int) -> Meanings:
        """What a field's values F and T mean: "from" and "to", or "false" and "true".

        They mean "from" and "to" if some other value stands for a two-way street.
        """
        key, values = field_key(name), self._values.get(name, Counter())
        if key == "directed":
            return _TRUE_AND_FALSE
        ways = {_USUAL.get(_letters(word)) for word in values}
        has_both = BOTH in ways and FORWARD not in ways
        is_geofabrik = named(self._lines.field_names, "fclass")
        if has_both or is_geofabrik or key not in ("oneway", "isoneway"):
            return _FROM_AND_TO
        if blanks:
            return _FROM_AND_TO if blanks > values["f"] > 0 else {}
        if values.keys() & {"f", "t"}:
            self._note(name, "no road leaves it empty, so T and F are read as true and false")
        return _TRUE_AND_FALSE

    def _as_told(self, name: str, told: Meanings) -> Meanings:
        stated = {word: way for text, way in told.items() for word in words(text) or ("",)}
        values = self._values.get(name, Counter())
        meanings = {**self._understood(name), **stated}
        if values.keys() - meanings.keys() - _UNSTATED:
            raise self._unclear(name)
        return meanings

    def _unclear(self, name: str) -> InputError:
        return InputError(
            f"{self._lines.name}: {name}: looks like the direction of travel on one-way streets, "
            f"but its values {shown(self._values[name])} are unclear; add --direction-field {name} "
            "--direction-values forward=VALUE,backward=VALUE,both=VALUE (or closed=), or "
            "--direction-field none"
        )

    def _note(self, name: str, what: str) -> None:
        self._notes.append(
            self._lines.note(
                f"{name}: {what}; --direction-field and --direction-values say how to read it"
            )
        )


def _are_slips(unknown: list[str], values: Counter[str], meanings: Meanings) -> bool:
    """Whether a field's unknown values are typing errors, and not codes with a meaning."""
    strays = sum(values[word] for word in unknown)
    one_way = sum(values[word] for word, way in meanings.items() if way in (FORWARD, BACKWARD))
    may_be_codes = strays > one_way / 4 or any(map(str.isdigit, unknown))
    is_yes_or_no = bool(meanings.keys() & {"yes", "true"})
    return strays <= _FEW * values.total() and (is_yes_or_no or not may_be_codes)


def _is_sure(name: str) -> bool:
    return bool(fields.DIRECTION.fullmatch(key := field_key(name)) or fields.TWO_WAY.fullmatch(key))


def _is_something_else(name: str, values: Counter[str]) -> bool:
    """Whether a field holds no direction of travel, but a compass point, bearing or count."""
    number = r"[\d.]+" if field_key(name) == "flow" else r"-?\d[\d.]+"
    if any(re.fullmatch(number, word) for word in values):
        return True
    return len(values) > _MOST_CODES or all(_COMPASS.fullmatch(_letters(word)) for word in values)
