"""The order of text in R in an English locale."""

import unicodedata

_SIGNS = "\t\n _-\u2013\u2014,;:!?.'\"()[]{}@*/\\&#%`^\u00b0+\u00b1<=>|~\u2212\u2264\u2265$\u00a3\u20ac"
# Letters that Unicode does not decompose, written as their base letter and a mark.
_LETTERS = str.maketrans({"\u00f8": "o\u0338", "\u0142": "l\u0338", "\u0111": "d\u0338", "\u00e6": "ae\u0338"})


def collation_key(text: str) -> tuple[list[tuple[int, int]], list[str], list[bool], str]:
    """Signs come before digits and digits before letters. Accents break ties, and then case, lower first."""
    letters: list[tuple[int, int]] = []
    accents: list[str] = []
    for character in unicodedata.normalize("NFKD", text.casefold()).translate(_LETTERS):
        if unicodedata.combining(character) and accents:
            accents[-1] += character
            continue
        sign = _SIGNS.find(character)
        letters.append((0, sign) if sign >= 0 else (1 + character.isalnum(), ord(character)))
        accents.append("")
    return letters, accents, [character.isupper() for character in text], text
