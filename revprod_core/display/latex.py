"""Plain text as LaTeX, so that a user's text stays text."""

import re
import unicodedata

from revprod_core.display import labels

_SPECIAL = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    # After the \\ of the line before, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "\u00a0": "~",
    "−": "$-$",
    "†": r"$^\dagger$",
    "°": r"$^\circ$",
}
_NAMES = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_GREEK = dict(zip("αβγδεζηθικλμνξπρστφχψω", _NAMES.split(), strict=True))
_SUBSCRIPTS = {"ₘ": "m", "ₖ": "k", "ₗ": "l"}
# A Greek letter that stands alone is a symbol. Within a word, it is the user's text.
_TOKEN = re.compile(rf"(?<!\w)([{''.join(_GREEK)}])([mkl{''.join(_SUBSCRIPTS)}]?)(?!\w)|(?<=-)-|.")


def escape(text: str) -> str:
    def written(found: re.Match) -> str:
        if found[1]:
            return f"$\\{_GREEK[found[1]]}{'_' + _SUBSCRIPTS.get(found[2], found[2]) if found[2] else ''}$"
        # Two hyphens would be set as a dash.
        return "{}-" if found.string[found.start() - 1 : found.end()] == "--" else _SPECIAL.get(found[0], found[0])

    return _TOKEN.sub(written, unicodedata.normalize("NFC", labels.one_line(text)))
