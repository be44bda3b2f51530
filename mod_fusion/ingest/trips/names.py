"""The names that the columns of trip and trace files usually have."""

import re
from collections.abc import Mapping

from mod_fusion.files.dialect import column_key

_PICKUP = (
    "(pickup|pu|start(ed|ing)?|origin|orig|o|from|source|src|begin|departure|geton|pick"
    "|上车|上車|上客|起点|出发|开始|乗車)"
)
_DROPOFF = (
    "(dropoff|do|end(ed|ing)?|destination|dest|d|to|target|dst|arrival|getoff|drop|stop"
    "|下车|下車|下客|终点|到达|结束|降車)"
)
_BOARDING = f"(actual)?({_PICKUP}|pickedup|board(ed|ing)?|(begin|start)trip)"
_LON = "(longitude|lon|long|lng|经度|經度|経度)(deg|dd|wgs84)?"
_LAT = "(latitude|lat|纬度|緯度)(deg|dd|wgs84)?"
_X = "(x(coord(inate)?)?|easting)"
_Y = "(y(coord(inate)?)?|northing)"
_STAMP = "(datetime|timestamp|dt|ts|at|(unix|epoch)(time|timestamp|seconds)?|日時)(utc|local|ms)?"
_TIME = "(time(ofday)?|时间|時間|时刻|時刻)(utc|local|ms|s|secs?|seconds|hhmm(ss)?)?"
_DATE = "(date|日期|日付)"
_SHAPE = "(location|point|position|geom|geometry|wkt|coord(inate)?s)?"
_FIX = "(gps|position|location|geometry|geo|coord(inate)?s)?"
_ZONE = "(locationid|(taxi)?zone(id)?|communityarea)"
_RIDE = "(trip|ride|travel|journey|行程)"
_TIME_UNIT = "(s|secs?|seconds|mins?|minutes|h|hrs?|hours|ms|millis(econds)?)"
_FLAG = "(flag|status|state|状态|狀態)?"

OCCUPIED_NAME = (
    f"(is)?(occupied|hired|busy|loaded|载客|載客|重车|実車){_FLAG}|occ|(has|with)passengers?"
    "|是否载客"
)
VACANT_NAME = (
    "(is|taxi|cab|car|vehicle)?(vacant|vacancy|empty|free|available|availability|idle|forhire"
    f"|unoccupied|not(occupied|hired|busy)|(no|without)passengers?|(是否)?(空车|空車|空载)){_FLAG}"
)
COUNT_NAME = (
    "(n|num|numberof|numof|noof)?(passengers?|pax|riders?|persons|people|occupants)"
    "(count|cnt|num|number|onboard)?|onboard|occupancy|load|(载客|乘客)?人数|乘客数"
)


def _of(end: str, quantity: str) -> str:
    place = "(station|centroid|location|point|position|gps|coord(inate)?s|地点|位置|点)?"
    return f"(trip|tpep|lpep|ride)?{end}{place}{quantity}|{quantity}{end}"


# For each role, patterns over `name_key`. A match of an earlier pattern wins.
_NAMES = {
    "lon": [_of(_PICKUP, _LON), _of(_PICKUP, _X), _FIX + _LON, _FIX + _X],
    "lat": [_of(_PICKUP, _LAT), _of(_PICKUP, _Y), _FIX + _LAT, _FIX + _Y],
    "point": [_of(_PICKUP, _SHAPE), f"polyline|path|trajectory|route|thegeom|{_SHAPE}"],
    "zone": [_of(_PICKUP, _ZONE), "locationid|zone(id)?"],
    "time": [
        _of(_PICKUP, _STAMP),
        _of(_PICKUP, _TIME),
        f"(gps)?{_STAMP}",
        f"(gps(测定)?|定位)?{_TIME}|t|hhmm(ss)?",
    ],
    "date": [_of(_PICKUP, _DATE), f"(gps|trip)?{_DATE}|yyyymmdd", _of(_PICKUP + "?", "day")],
    # What is left for this role, once the user has given `time` to the request.
    "pickup_time": [_of(_BOARDING, _STAMP), _of(_BOARDING, _TIME)],
    "dropoff_lon": [_of(_DROPOFF, _LON), _of(_DROPOFF, _X)],
    "dropoff_lat": [_of(_DROPOFF, _LAT), _of(_DROPOFF, _Y)],
    "dropoff_point": [_of(_DROPOFF, _SHAPE)],
    "dropoff_zone": [_of(_DROPOFF, _ZONE)],
    "dropoff_time": [_of(_DROPOFF, _STAMP), _of(_DROPOFF, _TIME)],
    "dropoff_date": [_of(_DROPOFF, _DATE)],
    "duration": [
        f"({_RIDE}(duration|time)?|duration)(in)?{_TIME_UNIT}",
        f"(total|actual)?{_RIDE}?(duration|dur|dauer|duree|duracion|时长)(in)?{_TIME_UNIT}?",
        f"({_RIDE}|elapsed)time(in)?{_TIME_UNIT}?",
    ],
    "vehicle": [
        "(vehicle|veh|taxi|cab|car)(id|no|num|number|name)?|medallion|plate|车牌号?|车辆(id|编号)",
        "(driver|device|unit)(id)?",
        "id",
    ],
    "occupied": [
        f"{OCCUPIED_NAME}|occupancy(status|flag)?",
        VACANT_NAME,
        "(open|passenger|taxi|vehicle)?(status|state|flag)|(车辆|空重车?)?(状态|狀態)|passengers?",
        COUNT_NAME,
    ],
    **{part: [_of(_PICKUP + "?", part)] for part in ("year", "month")},
    "hour": [_of(_PICKUP + "?", "(hour|hr)")],
    "minute": [_of(_PICKUP + "?", "min(ute)?")],
    "second": [_of(_PICKUP + "?", "sec(ond)?")],
    "ampm": ["ampm|meridiem"],
    "cancelled": [],  # several columns may say so, which `cancellation_tests` finds
}
ROLES = tuple(_NAMES)
PATTERNS = {role: [re.compile(name) for name in names] for role, names in _NAMES.items()}

_ANY_NAME = re.compile("|".join(name for names in _NAMES.values() for name in names))
_PICKUP_NAME = re.compile("|".join(_of(_PICKUP, part) for part in (_LON, _X, _SHAPE, _ZONE)))
_FLAG_VALUES = (
    "t", "occupied", "busy", "hired", "loaded", "onboard", "vacant", "free", "empty", "available",
    "idle", "forhire", "y", "载客", "載客", "重车", "実車", "空车", "空車", "空载",
)  # fmt: skip
WORDS = tuple(set(re.findall(r"[^\0-\x7f]{2,}", _ANY_NAME.pattern)))
"""The column names beyond ASCII, by which a file's encoding can be told."""


def name_key(name: str) -> str:
    """A column's name without case, punctuation, or a unit in brackets."""
    return column_key(re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", name[:200]))


def is_known(name: str, given: Mapping[str, str]) -> bool:
    """Whether a field reads as the name of a column that has a role, and not as a value."""
    key = name_key(name)
    if not key or key.isdigit() or len(key) >= 60:
        return False
    is_usual = bool(_ANY_NAME.fullmatch(key)) and key not in _FLAG_VALUES
    return is_usual or key in map(name_key, given.values())


def dropoff_twin(name: str) -> re.Pattern[str]:
    """A pattern for the drop-off counterpart of a pickup column's name: `end_x` for `start_x`."""
    key = name_key(name)[:60]
    twins = [
        re.escape(key[:start]) + _DROPOFF + re.escape(key[end:])
        for start in range(len(key))
        for end in range(start + 1, len(key) + 1)
        if re.fullmatch(_PICKUP, key[start:end])
    ]
    return re.compile("|".join(twins) or "(?!)")


def names_a_request(name: str) -> bool:
    """Whether a column of times says by its name that they are when rides were asked for."""
    words = "request|order|book|reserv|call|creat|dispatch|assign|accept|下单|呼叫"
    return bool(re.search(words, name_key(name)))


def names_a_pickup(name: str) -> bool:
    """Whether a column of positions says by its name that they are where trips start."""
    return bool(_PICKUP_NAME.fullmatch(name_key(name)))
