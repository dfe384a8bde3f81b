"""Tables in the code pages that came before Unicode, which no file declares."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from simsift.problem.errors import SpecError, quote
from simsift.tables.text import decode, is_legacy

WESTERN = "cp1252"
CODE_PAGES = {
    WESTERN: "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "cp850": "DOS",
    "mac-roman": "old Mac",
}
# The letters beyond ASCII of each language that Windows-1252 was made for.
_ALPHABETS = [
    set(letters + "éµ")
    for letters in (
        *("àâæçèêëîïôœùûüÿ", "äöüß", "áíñóúüºª", "àáâãçêíóôõúºª", "àèìòùíóúïüç"),
        *("åæøóòô", "åäöšž", "äöüõšž", "áðíóúýþæö", "áèëïóöü"),
    )
]
_WORD = re.compile(r"[^\W\d_²³¹¼½¾]+")
_OUT_OF_PLACE = re.compile(
    r"[ƒˆ˜†‡¤¦¨¬¯¸]|[^\x00-\x7f\s«»“”„…]{4}"
    r"|[^\W\d_][¡¿£¥¢§©¶±÷¼½¾‚„‰‹›«“]|[²³¹£¥¢¼½¾‰][^\W\d_]|[^\W\d_msRtn][²³¹]"
    # Where French and Icelandic never have them, these are Polish, Turkish or Baltic letters.
    r"|[œŒ][^uiUIdn]|[a-z]þ(?![a-z]{3})|\bð|[^\W\d_nþ]ý\b|ý\w*ý"
)
_FOREIGN = re.compile(rb"[^\r\n,;\t\"]{0,20}[\x80-\xff][^\r\n,;\t\"]{0,30}")


class Decoded(NamedTuple):
    text: str
    assumed: bool = False
    """Whether Windows-1252 was taken for want of any evidence."""


def decode_table(data: bytes, encoding: str | None, names: Sequence[str] = ()) -> Decoded:
    """Where the file is not Unicode, the code page in which it spells the most of `names`."""
    if encoding or not is_legacy(data):
        return Decoded(decode(data, encoding))
    telling = {name.casefold() for name in names if not name.isascii()}
    if telling:
        scores = {page: _spelt(data, page, telling) for page in CODE_PAGES}
        if scores[best := max(scores, key=scores.__getitem__)]:
            return Decoded(decode(data, best))
    try:
        return Decoded(decode(data), assumed=True)
    except SpecError as error:
        if b"\0" in data.rstrip(b"\0"):
            raise
        raise SpecError.at("", f"{error} {encoding_advice(data)}") from None


def looks_garbled(text: str) -> bool:
    """Whether text that was read as Windows-1252 is in no language of that code page."""
    if text.isascii():
        return False
    for word in _WORD.findall(text):
        letters = {letter for letter in word.lower() if not letter.isascii()}
        if letters and not any(letters <= alphabet for alphabet in _ALPHABETS):
            return True
        if len(word) > 1 and not any(map(str.isascii, word)) and word.lower() != "çà":
            return True
    return bool(_OUT_OF_PLACE.search(text))


def encoding_advice(data: bytes) -> str:
    """What some of the file's text would be in each code page, for the user to recognise."""
    sample = b", ".join(list(dict.fromkeys(_FOREIGN.findall(data[:1_000_000])))[:2])
    shown: dict[str, str] = {}
    for page, name in CODE_PAGES.items():
        if _decoded(data, page):
            text = sample.decode(page, "ignore")
            if not any(unicodedata.category(letter) == "Co" for letter in text):
                shown.setdefault(text, f"\n  --encoding {page} ({name}): {quote(text)}")
    return "Or name its code page with --encoding:" + "".join(shown.values())


def _decoded(data: bytes, page: str) -> str:
    try:
        return data.decode(page)
    except UnicodeDecodeError:
        return ""


def _spelt(data: bytes, page: str, names: set[str]) -> int:
    text = _decoded(data, page).casefold()
    return sum(name in text for name in sorted(names)[:50])
