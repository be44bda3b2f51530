"""The words for morning and afternoon that go with a twelve-hour clock."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from mod_fusion.files.dialect import column_key
from mod_fusion.files.text import quoted

CLOCK = "|"
"""The placeholder that replaces the time of day in the text of a date."""

# The hour at which the twelve hours start that a word names. Most words are those of the Unicode
# CLDR, and the others those that Windows and older systems write.
_FIRST_HOURS = {
    0: "am a 上午 上晝 凌晨 清晨 早上 早晨 午前 오전 ص صباحًا ق.ظ. قبل‌ازظهر π.μ. πμ ÖÖ SA PG pagi "
    "fm f.m. ap. dop. de. дп vm. vorm. f.h. p.d. ก่อนเที่ยง पूर्वाह्न לפנה״צ priekšp. "
    "priešpiet претпл. ү.ө. r.n. yb TO පෙ.ව. နံနက် ກ່ອນທ່ຽງ ጥዋት утра "
    "vormittags morgens matin mattina mañana manhã madrugada sáng dopoledne",
    6: "中午 дня",
    12: "pm p 下午 下晝 傍晚 午後 오후 م مساءً ب.ظ. بعدازظهر μ.μ. μμ ÖS CH PTG petang "
    "em e.m. ip. odp. pop. du. пп nm. nachm. e.h. m.d. หลังเที่ยง अपराह्न אחה״צ pēcp. "
    "popiet попл. ү.х. i.n. yh TK ප.ව. ညနေ ຫຼັງທ່ຽງ ከሰዓት вечера "
    "nachmittags abends soir pomeriggio sera tarde sore chiều odpoledne",
    13: "晚上 noche noite tối",
}
WORDS = tuple(word for words in _FIRST_HOURS.values() for word in words.split())

_STARTS = {column_key(w): 3600 * h for h, words in _FIRST_HOURS.items() for w in words.split()}
_HARMLESS = re.compile(
    r"[a-z]{0,4}t|utc|msk|wib|local|h|hrs?|hours|uhr|uur|klo?|at|a|as|um|alas|oclock|г|(星期|周|週)."
    r"|(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
)
_AFTERNOON = 13 * 3600


class HalfDays(NamedTuple):
    """The meaning of the words such as AM and PM that stand beside a column's times of day."""

    starts: dict[str, int]
    """For each text that has such a word, the second of the day at which its half starts."""
    doubt: str


def read_half_days(latest: Mapping[str, float]) -> HalfDays:
    """Interpret the AM and PM words in texts whose time of day was replaced by `CLOCK`.

    `latest` maps each such text to the latest second of the day that was seen with it.
    """
    words = {text: _words(text) for text in latest if CLOCK in text}
    # The word of a clock that ever shows 13:00 means something else, as `Sa` does in German.
    others = {word for text in words if latest[text] >= _AFTERNOON for word in words[text]}
    starts = {
        text: _STARTS[word]
        for text, near in words.items()
        for word in near
        if word in _STARTS and word not in others
    }
    unknown = [
        text
        for text, near in words.items()
        if text not in starts and not all(map(_HARMLESS.fullmatch, near))
    ]
    if not unknown or any(latest[text] >= _AFTERNOON for text in unknown):
        return HalfDays(starts, "")
    return HalfDays(
        starts,
        f"no hour is past 12, and a word in {quoted(unknown[0].replace(CLOCK, ' H:MM ').strip())} "
        "may mean morning or afternoon; if it looks garbled, add --encoding, and otherwise export "
        "the times on a 24-hour clock",
    )


def is_half_day(text: str) -> bool:
    """Whether a text is a word for morning or afternoon, other than a single Latin letter."""
    key = column_key(text)
    return key in _STARTS and (len(key) > 1 or not key.isascii())


def _words(text: str) -> list[str]:
    """The words next to the time of day in a text, normalised by `column_key`."""
    before, _, after = text.partition(CLOCK)
    before = re.split(r"\d[日일号]?", before)[-1]
    after = re.split(r"\d", after)[0]
    if column_key(before) == "a":  # French for `at`, since AM as one letter follows its clock
        before = ""
    words = []
    for side, nearest in ((before, -1), (after, 0)):
        whole, parts = column_key(side), list(filter(None, map(column_key, side.split())))
        if parts:
            # In `de la tarde`, the word that touches the clock is not Hungarian for morning.
            longer = (part for part in parts if len(part) > 3)
            known = (w for w in (whole, *longer, parts[nearest], whole[-2:]) if w in _STARTS)
            word = next(known, parts[nearest])
            words.append(parts[nearest] if word == whole[-2:] != whole and word.isascii() else word)
    return words
