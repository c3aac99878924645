"""Tell Windows-1250 from Windows-1252, by which of them spells words.

General detectors guess from statistics, which a table with three place names does not have, and
they do not say when they cannot tell.
"""

import re
import unicodedata

ALPHABETS = {
    "cp1250": (
        "ąćęłńóśźż",  # Polish
        "áčďéěíňóřšťúůýž",  # Czech
        "áäčďéíĺľňóôŕšťúýž",  # Slovak
        "áéíóöőúüű",  # Hungarian
        "čćđšž",  # Croatian, Slovene
        "ăâîşţ",  # Romanian
    ),
    "cp1252": (
        "àâçéèêëîïôœùûü",  # French
        "áéíñóúüºª",  # Spanish
        "àçéèíïóòúü",  # Catalan
        "áâãàçéêíóôõúºª",  # Portuguese
        "àèéìòóù",  # Italian
        "äåæéöøüß",  # German, Nordic
        "áæðéíóöúýþ",  # Icelandic
    ),
}
# Spellings that none of a page's languages has, but which the other page's words turn into.
MISSPELT = {
    "cp1250": re.compile(r"ăo|ń[aeiouáéí]|\b[ŕĺ]|[aeiou][ŕĺ]|[ŕĺ][aeiou]|[ŕĺ]\b"),
    "cp1252": re.compile(r"ñ(?![aeiouáéíóú])|è[aeiouáíý]|ø[iíá]|[ìù]\w|\bæ[ei]|iæ\b"),
}
WORD = re.compile(rb"[A-Za-z]{0,3}[\x80-\xff]+(?:[A-Za-z]+[\x80-\xff]+)*[A-Za-z]{0,3}")
# The commonest letters and signs of UTF-8: a file that has them is UTF-8 with a damaged spot.
UTF_8 = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
SIGNS_BESIDE_LETTERS = "°²µ–—‘’‚“”„«»…·´®™€§×\xa0\xad"
LONGEST_ACCENTED_RUN = 4  # żółć; a longer one is another script


def code_pages(raw: bytes) -> list[str]:
    """The code pages that the bytes may be in. Two are returned only if they read differently."""
    words = b" ".join(set(WORD.findall(raw)))
    if UTF_8.search(words):
        return []
    readings: dict[str, str] = {}
    for page in ("cp1252", "cp1250"):
        text = words.decode(page, "replace")
        if "\ufffd" not in text and text not in readings.values() and _spells_words(text):
            readings[page] = text
    in_one_language = [page for page, text in readings.items() if _one_language(text, page)]
    likely = [page for page in in_one_language if not MISSPELT[page].search(readings[page].lower())]
    # A mixture of languages is still Latin script, in which most letters have no accent.
    latin = 2 * len(words.decode("ascii", "ignore").replace(" ", "")) >= len(
        words.replace(b" ", b"")
    )
    return likely or in_one_language or list(readings if latin else ())


def _spells_words(text: str) -> bool:
    run = 0
    for before, char, after in zip(f" {text}", text, f"{text[1:]} ", strict=False):
        run = 0 if char.isascii() else run + 1
        if not run or char in SIGNS_BESIDE_LETTERS:
            run = 0
        elif not char.isalpha():
            cubed = char == "³" and before == "m" and not after.isalpha()
            if (before.isalpha() or after.isalpha()) and not cubed:
                return False
        elif run > LONGEST_ACCENTED_RUN or (char == "Ÿ" and not before.isupper()):
            return False
    return True


def _one_language(text: str, page: str) -> bool:
    letters = {char for char in text.lower() if unicodedata.category(char) in ("Ll", "Lo")}
    accented = {char for char in letters if not char.isascii()} - {"µ"}
    # German names turn up beside those of every neighbour.
    return any(accented <= set(alphabet + "äöüß") for alphabet in ALPHABETS[page])
