"""The order of text in R in an English locale."""

import unicodedata

_SIGNS = "\t\n _-\u2013\u2014,;:!?.'\"()[]{}@*/\\&#%`^\u00b0+\u00b1<=>|~\u2212\u2264\u2265$\u00a3\u20ac"
# Letters that Unicode does not decompose, written as their base letter and a mark.
_LETTERS = str.maketrans({"\u00f8": "o\u0338", "\u0142": "l\u0338", "\u0111": "d\u0338", "\u00e6": "ae\u0338"})
# An acute accent sorts before a grave one.
_LETTERS |= {0x300: "\u0301", 0x301: "\u0300"}
# Drops the accents, and moves the signs below the digits.
_PRIMARY = {**dict.fromkeys(range(0x300, 0x370)), **{ord(sign): rank for rank, sign in enumerate(_SIGNS)}}


def collation_key(text: str) -> tuple[str, str, str]:
    """Signs come before digits and digits before letters. Accents break ties, and then case, lower first."""
    folded = unicodedata.normalize("NFKD", text.casefold()).translate(_LETTERS)
    return folded.translate(_PRIMARY), folded, text.swapcase()
