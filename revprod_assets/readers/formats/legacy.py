"""Text in a legacy code page within a file that claims another encoding, as old labels are in newer Stata files."""

import re
from collections.abc import Iterable, Sequence

from revprod_assets.readers.formats.encoding import guess_code_page

# Reading with this encoding never fails, and gives one character for each byte.
BYTES = "ISO-8859-1"


def repaired(texts: Iterable[str], wanted: Sequence[str]) -> tuple[dict[str, str], tuple[str, str] | None]:
    """What each text that was read as `BYTES` says, and the code page with an example, if some were not UTF-8.

    Each is judged alone, since such files mix the two.
    """
    raw = {text: text.encode(BYTES) for text in sorted(set(texts)) if not text.isascii()}
    found = {text: decoded for text, data in raw.items() if (decoded := _utf8(data)) is not None}
    if not (legacy := [text for text in raw if text not in found]):
        return found, None
    page = guess_code_page(
        b"\n".join(raw[text] for text in legacy[:200]), [name for name in wanted if not name.isascii()]
    )
    # Replacing the bytes that the page lacks could make two ids the same.
    found |= {text: raw[text].decode(page, "backslashreplace") for text in legacy}
    return found, (page, found[legacy[0]])


def _utf8(data: bytes) -> str | None:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        # A limit on a label's length may cut its last character in two.
        is_cut = error.reason == "unexpected end of data" and re.search(rb"[\x80-\xff]", data[: error.start])
        return data[: error.start].decode() if is_cut else None
