"""The SQL that splits the text of a time into parts. Their meaning is decided by column, later."""

from collections.abc import Mapping
from enum import IntEnum

from mod_fusion.files.half_days import CLOCK

TIME_COLUMNS = ("time", "pickup_time", "dropoff_time")
"""The stored time columns. `pickup_time` is set only where `time` is that of the request."""


class TimeForm(IntEnum):
    """How a time was written."""

    UNREADABLE = 0
    LOCAL = 1
    WITH_OFFSET = 2
    UNIX = 3
    DATE_ONLY = 4
    CLOCK_ONLY = 5
    SMALL_NUMBER = 6
    ROUNDED = 7
    NO_HOUR = 8
    HASHES = 9
    NUMBER = 10
    """A time that is a bare number, until `settle_numbers` gives it one of the other forms."""
    UNCLEAR_NUMBER = 11


_CLOCK = (
    r"(?i)^(.*?)(?-i:[ _,@T]*)(\d\d?):(\d\d?)(?::(\d{1,3}(?:[.,]\d+)?))?"
    r" ?(?:([ap])\.? ?m\b\.?)? ?(z\b|utc|gmt)? ?(?:([-+])(\d\d):?(\d\d)?)?([^\d:.].*)?$"
)
_OTHER_DIGITS = "０１２３４５６７８９٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹"
_NO_DATE = r"^(1899-12-3[01]|(190[04]|1970)-01-01|(12.3[01]|3[01].12).1899)[ T]"
"""What a spreadsheet or a database puts before a time that has no date."""

MACROS = rf"""
CREATE MACRO or_zero(text) AS coalesce(try_cast(replace(text, ',', '.') AS DOUBLE), 0);
CREATE MACRO moment(form, day, seconds, shift) AS struct_pack(
    form := form::TINYINT, day := day::VARCHAR, seconds := seconds::DOUBLE, shift := shift::INT);
CREATE MACRO plain_digits(text) AS if(strlen(text) = length(text), text,
    translate(text, '{_OTHER_DIGITS}：', '{"0123456789" * 3}:'));
CREATE MACRO with_colons(text) AS regexp_replace(regexp_replace(regexp_replace(regexp_replace(text,
    '^(.{{6,}}\d)[ -](\d\d)[.-](\d\d)[.-](\d\d)(?:[.,]\d+)?(\D*)$', '\1 \2:\3:\4\5'),
    '(\d\d?) ?[时時点點시] ?(\d\d?) ?[分분]? ?(?:(\d\d?) ?[秒초])?', '\1:\2:0\3'),
    '(\d(?:[ T_]|\D* ))(\d\d?)[.h-]?(\d\d)[.-]?(\d\d)(\D*)$', '\1\2:\3:\4\5'),
    '^([^:]*\d{{4}}[^:]*?[ T_])(\d\d?)[.h]?(\d\d)(\D*)$', '\1\2:\3\4');
CREATE MACRO date_text(text) AS
    regexp_replace(plain_digits(bare(text)), '[ T][^\d]*\d\d?:\d\d.*|[.,]0+$', '');
CREATE TYPE MOMENT AS STRUCT(form TINYINT, day VARCHAR, seconds DOUBLE, shift INT);
"""


def with_time(table: str, end: str, column: Mapping[str, str]) -> tuple[str, str]:
    """SQL for the table with one time column split into parts, and for the `MOMENT` they make.

    Args:
        table: An SQL table.
        end: Empty for the time at which a trip is played, or `pickup_` or `dropoff_`.
        column: The SQL name of the column of each role.
    """
    name = end + "time"
    text, day = column[name], "NULL"
    if not end and "minute" in column:
        parts = (column.get(role, "'0'") for role in ("time", "minute", "second"))
        text = " || ':' || ".join(f"to_id({part})" for part in parts)
    if not end and "ampm" in column:
        text = f"concat_ws(' ', {text}, {column['ampm']})"
    if end + "date" in column:
        day = f"date_text({column[end + 'date']})"
    elif "date" in column:
        day = f"date_text({column['date']})"
    if "year" in column and not (end and end + "date" in column):
        parts = (column[role] for role in ("year", "month", "date"))
        day = " || '-' || ".join(f"to_id({part})" for part in parts)
    if day != "NULL":
        text = f"regexp_replace({text}, '{_NO_DATE}', '')"
        has_date = rf"regexp_matches({text}, '^[^:]*\d[^\d:]+\d\d?:|^[^:]{{15}}')"
        is_whole = f"{has_date} OR to_number({text}) IS NOT NULL"
        text = f"if({is_whole}, {text}, {day} || ' ' || {text})"
    return _with_parts(table, name, text), _moment(name, day)


def _with_parts(table: str, name: str, text: str) -> str:
    """SQL that adds a time's parsed parts to a table.

    Slow parsers run only where quick ones fail.
    """
    return rf"""(
        SELECT *, CASE WHEN contains({name}_text, ':') THEN regexp_extract({name}_text, '{_CLOCK}',
            ['day', 'h', 'm', 's', 'half', 'utc', 'sign', 'shift_h', 'shift_m', 'rest'])
            END AS {name}_parts
        FROM (
            SELECT *, CASE
                WHEN {name}_iso IS NOT NULL OR {name}_number IS NOT NULL THEN NULL
                WHEN contains({name}_raw, ':') THEN plain_digits(bare({name}_raw[:100]))
                ELSE with_colons(plain_digits(bare({name}_raw[:100]))) END AS {name}_text
            FROM (
                SELECT *,
                    CASE WHEN strlen({name}_raw) = 19 AND {name}_raw LIKE '____-__-_____:__:__'
                        THEN try_cast({name}_raw AS TIMESTAMP) END AS {name}_iso,
                    CASE WHEN NOT contains({name}_raw, ':')
                        THEN to_number({name}_raw) END AS {name}_number
                FROM (SELECT *, {text} AS {name}_raw FROM {table}))))"""


def _moment(name: str, day: str) -> str:
    raw, number, text, parts = (f"{name}_{part}" for part in ("raw", "number", "text", "parts"))
    hour = f"or_zero({parts}.h)"
    hour = f"if({parts}.half = '', {hour}, {hour} % 12 + if(lower({parts}.half) = 'p', 12, 0))"
    clock = f"3600 * {hour} + 60 * or_zero({parts}.m) + or_zero({parts}.s)"
    shift = f"3600 * or_zero({parts}.shift_h) + 60 * or_zero({parts}.shift_m)"
    digits = f"{number}::BIGINT::VARCHAR"
    form = {form.name: form.value for form in TimeForm}
    return rf"""CASE
        WHEN {name}_iso IS NOT NULL THEN moment({form["LOCAL"]}, NULL, epoch({name}_iso), 0)
        WHEN {number} IS NOT NULL THEN CASE
            WHEN NOT {number} BETWEEN 0 AND 5e18 THEN NULL
            WHEN {number} >= 1e8 AND (contains({raw}, 'E') OR contains({raw}, 'e'))
                AND regexp_matches({raw}, '\d[.,]?\d{{0,6}}[eE]') AND length({raw}) < 13
                THEN moment({form["ROUNDED"]}, NULL, NULL, 0)
            WHEN {str(day != "NULL").lower()} AND {number} <= 24e7
                THEN moment({form["NUMBER"]}, coalesce(left({day}, 40), ''), {number}, 0)
            WHEN {number} BETWEEN 19700101 AND 21000000
                AND try_strptime({digits}, '%Y%m%d') IS NOT NULL
                THEN moment({form["DATE_ONLY"]}, {digits}, 0, 0)
            ELSE moment({form["NUMBER"]}, NULL, {number}, 0) END
        WHEN strlen({text}) < 12 AND regexp_full_match({text}, '\d\d?:\d\d[.,]\d+')
            THEN moment({form["NO_HOUR"]}, NULL, NULL, 0)
        WHEN {parts}.h <> '' THEN CASE
            WHEN or_zero({parts}.h) > 24 OR or_zero({parts}.m) > 59 THEN NULL
            ELSE moment(
                CASE WHEN NOT regexp_matches({parts}.day || {parts}.rest, '\d')
                        THEN {form["CLOCK_ONLY"]}
                    WHEN {parts}.utc || {parts}.sign = '' THEN {form["LOCAL"]}
                    ELSE {form["WITH_OFFSET"]} END,
                {parts}.day || '{CLOCK}' || {parts}.rest,
                {clock}, if({parts}.sign = '-', -1, 1) * ({shift})) END
        WHEN {text} LIKE '##%' THEN moment({form["HASHES"]}, NULL, NULL, 0)
        WHEN NOT contains({text}, ':') THEN moment({form["DATE_ONLY"]}, {text}[:40], 0, 0) END"""
