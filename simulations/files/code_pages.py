"""Which Windows code page a file that is not Unicode most likely has.

A case's files hold a few names among many numbers, too little text for a statistical detector. So each
reading is judged by whether its words could be words of one language.
"""

import re
from itertools import pairwise

_ALPHABETS = {
    "cp1252": ("äöüßé", "æøåäöéü", "àâæçéèêëîïôœùûüÿ", "áéíóúüñ", "áâãàçéêíóôõú", "àèéìíòóùúçïü",
               "áðéíóúýþæö", "äöõüšž"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüß"),
    "cp1257": ("āčēģīķļņšūž", "ąčęėįšųūž", "äöõüšž"),
    "cp1254": ("çğıöşüâ",),
    "cp1251": ("".join(map(chr, range(0x430, 0x460))) + "ґ",),
    "cp1253": ("".join(map(chr, range(0x3AC, 0x3CF))) + "ΐ",),
}  # fmt: skip
_WORD = re.compile(
    rb"[A-Za-z\x81\x83\x88\x8a\x8c-\x90\x9a\x9c-\x9f\xa1-\xa3\xa5\xaa\xaf\xb3\xb9\xba\xbc-\xff]+"
)
_NOT_WESTERN = re.compile(r"[ìù]\w|[^aeiou]ï|ñ(?![aeiouáéíóú])|\wþ|ý\w*ý|ã$(?<=[dtr]ã)|^[^a-z]{4,}$")
"""Western letters where Western languages do not put them."""


def readings(data: bytes) -> list[str]:
    """The code pages that can decode the data, likeliest first. Windows-1252 wins a tie."""
    words = {word for word in _WORD.findall(data[: 2**20]) if len(word) > 3 and not word.isascii()}
    doubts = {}
    for page in _ALPHABETS:
        try:
            data.decode(page)
        except UnicodeError:
            continue
        texts = [word.decode(page) for word in words]
        misfits = [{text for text in texts if not _fits(text, page, letters)} for letters in _ALPHABETS[page]]
        doubts[page] = len(set.intersection(*misfits)), page != "cp1252", min(map(len, misfits))
    return sorted(doubts, key=lambda page: doubts[page])


def _fits(typed: str, page: str, letters: str) -> bool:
    if any(
        first.islower() and second.isupper() and not second.isascii() for first, second in pairwise(typed)
    ):
        return False
    word = typed.replace("İ", "i").lower()
    if page in ("cp1251", "cp1253"):
        return set(word) <= set(letters)
    is_misplaced = _NOT_WESTERN.search(word) if page == "cp1252" else not re.search("[a-z]", word)
    return not is_misplaced and all(letter.isascii() or letter in letters for letter in word)
