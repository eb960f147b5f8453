"""Settings that people type in a shape's description, where there is no table to fill in."""

import html
import re

from sweepmesh.importing.attributes.settings import SETTING_TITLES
from sweepmesh.importing.attributes.titles import NEEDS, read_title
from sweepmesh.importing.drawing import Drawing, FreeText

_DESCRIBED = {*SETTING_TITLES, *NEEDS, "type", "ptz", "storeys"}
_BETWEEN_REMARKS = re.compile(r"[\n;]|, (?=[^\W\d])|\. (?=[A-Z][\w ]{1,30}[:=])")
_TITLE = re.compile(r"[^\W\d][\w ()/]{0,30}")


def described(text: str, drawing: Drawing) -> dict[str, object]:
    """Tags from lines such as "Height: 9", or from the HTML table that ArcGIS writes.

    What is left over becomes the tag `description`.
    """
    text = re.sub(r"(?i)</t[dh]>\s*<td[^<>]*>\s*", ": ", text[:20_000])
    text = re.sub(r"<[^<>]*>", "", re.sub(r"(?i)<(?:br|/?tr|/?p|/?div|/?li)\b[^<>]*>", "\n", text))
    tags: dict[str, object] = {}
    remarks = []
    for remark in map(str.strip, _BETWEEN_REMARKS.split(html.unescape(text))):
        title, *value = (part.strip(" :\t") for part in re.split("[:=]", remark, maxsplit=1))
        if value and read_title(title).key in _DESCRIBED:
            tags[title] = FreeText(value[0].removesuffix("."))
        elif remark:
            remarks.append(remark)
            if value and _TITLE.fullmatch(title) and not value[0].startswith("//"):
                drawing.unused_titles[title] = None
    return tags | ({"description": FreeText("\n".join(remarks))} if remarks else {})
