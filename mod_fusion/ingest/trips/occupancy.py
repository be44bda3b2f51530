"""Whether a passenger is on board: from a flag, its opposite, a count, or a status word."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from enum import Enum, IntEnum, auto
from unicodedata import normalize

from mod_fusion.files.dialect import column_key
from mod_fusion.ingest.trips.names import COUNT_NAME, OCCUPIED_NAME, VACANT_NAME, name_key


class State(IntEnum):
    """What a vehicle is doing at one fix."""

    VACANT = 0
    OCCUPIED = 1
    UNAVAILABLE = 2
    """Empty, and not for hire: off duty, or on the way to a booking."""


class Kind(Enum):
    """What an occupancy column holds, judging by its name."""

    OCCUPIED = auto()
    VACANT = auto()
    COUNT = auto()
    STATUS = auto()
    UNCLEAR = auto()
    """A column name, such as a negation, whose yes and no could be meant either way."""


_TRUTH = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "ja", "oui", "si", "是", "wahr", "vrai"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n", "nein", "non", "否", "falsch", "faux"), False),
}
_VACANT_PART = (
    "vacan|empty|free|avail|idle|forhire|frei(?!ght)|leer|libre|livre|libero|vazio|vacio|disponi"
    "|ledig|vrij|wolny|cruising|deadhead|свобод|空|빈차|공차"
)
_OCCUPIED_PART = "occ|hired|busy|load|重|実|载客|載客"
_EITHER_WAY = "light|lamp|灯|燈|off$|waiting|searching|open$"
"""Matches column names whose "yes" is ambiguous.

A roof light, say, is lit for a vacant taxi in one city and for a hired one in another.
"""
_MISSING = ("", "na", "nan", "null", "none", "unknown", "noncontactable", "missing")
_STATE_WORDS = {
    State.OCCUPIED: "occupied hired busy loaded pob stc payment onboard passengeronboard "
    "withpassenger ontrip intrip besetzt ocupado occupe occupato 载客 載客 "
    "重车 重車 重载 有客 実車 賃走",
    State.VACANT: "vacant free empty available idle forhire cruising unoccupied notoccupied "
    "nopassenger frei libre livre libero 空车 空車 空载 空載 空驶 无客",
    State.UNAVAILABLE: "oncall arrived noshow dispatched reserved booked break onbreak pause "
    "offline offduty poweroff outofservice nonoperational removed elsewhere charging "
    "停运 迎車 回送",
}
_STATES = {column_key(w): state for state, words in _STATE_WORDS.items() for w in words.split()}
WORDS = tuple(word for words in _STATE_WORDS.values() for word in words.split())

_STRAY_SHARE = 0.01
"""Values that are not understood are dropped as unreadable up to this share of the rows."""


def column_kind(name: str) -> Kind:
    patterns = {Kind.VACANT: VACANT_NAME, Kind.OCCUPIED: OCCUPIED_NAME, Kind.COUNT: COUNT_NAME}
    key = name_key(name)
    kind = next((kind for kind, names in patterns.items() if re.fullmatch(names, key)), None)
    if kind and key != "nopassengers":  # which may be their number
        return kind
    # A longer name, such as `vacant_light`, is no licence to read 1 as occupied.
    if re.search(f"(not|non|no|un|非|不)({_VACANT_PART}|occ|hire|busy|load|pa|fare|inuse)", key):
        return Kind.UNCLEAR
    if re.search(_VACANT_PART, normalize("NFC", key)):
        return Kind.UNCLEAR if re.search(_OCCUPIED_PART, key) else Kind.VACANT
    return Kind.UNCLEAR if re.search(_EITHER_WAY, key) else Kind.STATUS


def read_states(
    counts: Mapping[str, int], kind: Kind, occupied: Collection[str] = ()
) -> dict[str, State] | None:
    """The meaning of a column's values, or None where it is unclear.

    Args:
        counts: How many rows have each value.
        kind: What the column's name says.
        occupied: The values that the user says mean a passenger on board.
    """
    keys = {value: key for value in counts if (key := _value_key(value)) not in _MISSING}
    if occupied:
        on_board = set(map(_value_key, occupied))
        empty = {k: State.UNAVAILABLE for k, state in _STATES.items() if state != State.VACANT}
        states = {
            value: State.OCCUPIED if key in on_board else empty.get(key, State.VACANT)
            for value, key in keys.items()
        }
        return states if State.OCCUPIED in states.values() else None
    states = {v: state for v, key in keys.items() if (state := _state(key, kind)) is not None}
    # Beside another word for occupied, as in Singapore's POB, a busy driver is one not for hire.
    if any(_STATES.get(key) == State.OCCUPIED and key != "busy" for key in keys.values()):
        states |= {value: State.UNAVAILABLE for value, key in keys.items() if key == "busy"}
    strays = sum(counts[value] for value in keys if value not in states)
    totals: Counter[bool] = Counter()
    for value, state in states.items():
        totals[state == State.OCCUPIED] += counts[value]
    # A rare value may still be the one that matters, if either state is rarer still.
    is_clear = strays <= _STRAY_SHARE * totals.total() and strays <= min(
        totals[True], totals[False]
    )
    return states if is_clear else None


def is_flag(value: str) -> bool:
    """Whether a value is a yes or a no, whose meaning lies in the name of its column."""
    return _value_key(value) in _TRUTH


def _state(key: str, kind: Kind) -> State | None:
    if key in _TRUTH and kind != Kind.UNCLEAR:
        return State(_TRUTH[key] != (kind == Kind.VACANT))
    if kind == Kind.COUNT and key.isdecimal() and len(key) < 3:
        return State.OCCUPIED
    return _STATES.get(key)


def _value_key(value: str) -> str:
    number = re.fullmatch(r"\+?(-?)0*(\d+?)(?:[.,]0*|([.,]\d+))?", value.strip()[:60])
    return "".join(number.groups("")) if number else column_key(value)
