"""Telling the encoding of text that has no byte-order mark and is not UTF-8."""

import codecs
import re
from collections.abc import Collection

from mod_fusion.files.text import detect_encoding

WESTERN = "cp1252"

# The code pages that spreadsheets and portals write, the likelier first.
_CANDIDATES = (
    WESTERN, "gb18030", "cp950", "cp932", "cp949", "euc_jp", "cp1251", "cp1250", "cp1254",
    "cp1253", "cp1256", "cp1255", "cp874", "cp1257", "cp1258", "koi8_r", "cp866", "cp850",
    "mac_roman",
)  # fmt: skip
_FIELD_BEYOND_ASCII = re.compile(
    rb"(?<![^\n\r\t,;\"])[^\n\r\t,;\"\x80-\xff]*[\x80-\xff][^\n\r\t,;\"]*"
)
_MOST_FIELDS = 2000


def choose_encoding(start: bytes, asked: str | None, words: Collection[str] = ()) -> str:
    """The codec for text that starts with these bytes.

    Args:
        start: The first bytes, which may end within a character.
        asked: The user's choice, which only a byte-order mark overrules.
        words: What the text may be expected to hold, such as column names. In a short file they
            tell more than the statistics of a few letters do.
    """
    found = detect_encoding(start)
    if found in ("utf-8-sig", "utf-16", "utf-32"):
        return found
    if asked or found != WESTERN:
        return asked or found
    as_utf8 = start.decode(errors="replace")
    if sum(letter > "\x7f" for letter in as_utf8) > 5 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a few damaged bytes
    sample = b"\n".join(list(dict.fromkeys(_FIELD_BEYOND_ASCII.findall(start)))[:_MOST_FIELDS])
    return _by_words(sample, words) or _by_statistics(sample)


def _by_words(sample: bytes, words: Collection[str]) -> str | None:
    telling = [word.casefold() for word in words if not word.isascii()]

    def matches(encoding: str) -> int:
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(sample).casefold()
        except UnicodeDecodeError:
            return 0
        # One letter turns up by chance in any code page, but not alone after a number.
        alone = set(re.findall(r"\d ?([^\W\d])(?![^\W\d])", text))
        return sum(len(word) for word in telling if word in (text if word[1:] else alone))

    best = max(_CANDIDATES, key=matches)
    return best if matches(best) else None


def _by_statistics(sample: bytes) -> str:
    """The encoding that letter statistics suggest. Lone accents cannot tell Latin pages apart."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    is_paired = re.search(rb"(?:[\x81-\x9f][\x40-\x7e]){2}|(?:[\xa1-\xfe][\x40-\x7e]){4}", sample)
    if sum(map(len, runs)) < 1.5 * len(runs) and not is_paired:
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CANDIDATES)).best()
    return codecs.lookup(best.encoding).name if best else WESTERN
