"""The columns that say that a row is a request which never became a ride."""

import re

from mod_fusion.ingest.trips.columns import InputTable
from mod_fusion.ingest.trips.names import name_key

_OF_A_TRIP = "(is|was)?(trip|ride|or|order|booking|request|reservation|job|订单){0,3}"
_STATUS = "(final|end|last)?(status|state|outcome|result|disposition|状态|狀態)"
_STATUS_NAME = re.compile(_OF_A_TRIP + _STATUS)
_CANCELLED_NAME = re.compile(
    f"{_OF_A_TRIP}(cancel(l?ed|l?ation)?|noshow|(是否)?取消)"
    r"(by\w*|at|on|time|datetime|timestamp|reason|flag|时间)?"
)
_COMPLETED_NAME = re.compile(f"{_OF_A_TRIP}(completed?|fulfilled)(flag)?")

_CANCELLED = "cancel|no.?show|storni|annul|anulad|отмен|取消|キャンセル|취소"
_NO_RIDE = (
    f"{_CANCELLED}|storn|anul|reject|declin|denied|expired|abort|fail|missed|unfulfil|unserved"
    "|unavailable|unaccepted|not.?(accepted|served|found|completed)"
    "|no.?(car|cab|driver|vehicle|taxi)"
)
_NO = r"0([.,]0+)?|f|false|n|no|nein|non|否"
_YES = r"1([.,]0+)?|t|true|y|yes|ja|oui|si|是"
_NOTHING = rf"{_NO}|-*|n/?a[nt]?|null|none|\\n|not.?cancel.*|complete.*"


def cancellation_tests(table: InputTable) -> dict[int, str]:
    """For each column that can mark a row as cancelled, the SQL condition under which it does."""
    if "cancelled" in table.unwanted:
        return {}
    given = table.roles.get("cancelled")
    tests = {}
    for column, name in enumerate(table.layout.names):
        if given not in (None, column):
            continue
        key, value = name_key(name), f"lower(bare(c{column}[:60]))"
        says_something = f"NOT regexp_full_match({value}, '{_NOTHING}')"
        says_no_ride = f"regexp_matches({value}, '{_NO_RIDE}') AND {says_something}"
        if _CANCELLED_NAME.fullmatch(key):
            tests[column] = says_something
        elif _COMPLETED_NAME.fullmatch(key):
            tests[column] = f"regexp_full_match({value}, '{_NO}')"
        elif column == given:
            tests[column] = f"({says_no_ride} OR regexp_full_match({value}, '{_YES}'))"
        elif _STATUS_NAME.fullmatch(key):
            tests[column] = f"({says_no_ride})"
    return tests


def unread_cancellations(table: InputTable) -> list[int]:
    """The columns whose name or first values speak of cancelling, if none was read for that."""
    if "cancelled" in table.unwanted or cancellation_tests(table):
        return []
    return [
        column
        for column in table.spare_columns
        if any(
            re.search(_CANCELLED, text[:200].lower())
            for text in (table.layout.names[column], *table.layout.values(column))
        )
    ]
