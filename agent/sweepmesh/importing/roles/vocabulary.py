"""The words by which people name what they draw, in English and some other languages."""

import re
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache
from pathlib import Path

from sweepmesh.importing.attributes.titles import read_title, unaccented
from sweepmesh.importing.drawing import Drawing, Tags


class Term(Enum):
    """Each value lists words in the singular. One that starts with * may end a compound."""

    PTZ = "ptz panning pantilt speeddome autodome"
    CAMERA = "camera cam cctv surveillance *kamera kam camara telecamera webcam thermal"
    POLE = "pole mast tower column poste"
    DOME = "dome"
    FIXED = (
        "fixed static bullet turret fisheye anpr alpr lpr nonptz fest feste fixe fija fijo fissa "
        "vast vaste"
    )
    # Cameras are often named after these, so alone they do not rule one out.
    LANDMARK = (
        "gate door entrance entry exit barrier turnstile tree light lighting lamp lamppost "
        "streetlight floodlight guard reception office parking assembly muster tor portail porte "
        "puerta porton poort cancello baum arbre arbol"
    )
    FIXTURE = (
        "*hydrant hidrante manhole drain valve bollard bench bin sign extinguisher cabinet nvr "
        "switch socket sensor detector intercom speaker reader note annotation comment marker poi "
        "arrow benchmark topo"
    )
    FENCE = (
        "fence fencing fenceline fenc perimeter palisade railing *zaun cloture perimetre valla "
        "cerca vallado perimetro *hek hekwerk recinzione"
    )
    BOUNDARY = "boundary border *grenze limite"
    PATH = "path footpath route patrol trail walkway sidewalk *weg pfad chemin camino sendero"
    ROAD = "road street drive driveway lane track avenue centreline centerline *strasse rue calle"
    BUILDING = (
        "building bldg bld shed warehouse house gatehouse guardhouse barn garage workshop hangar "
        "hall office factory store tank silo container cabin hut kiosk structure obstacle "
        "obstruction footprint *gebaude *gebaeude *halle *haus schuppen batiment entrepot edificio "
        "almacen nave *gebouw loods schuur"
    )
    WALL = "wall hedge hedgerow *mauer wand hecke mur haie muro muur haag"
    OPEN_GROUND = (
        "yard lawn grass field garden park parking carpark lot plot parcel area zone pond lake "
        "water pool pitch apron court courtyard landuse *platz rasen"
    )
    PRIVATE = "private privacy mask masked masking privat privatzone prive privado privada"
    NEIGHBOUR = "neighbour neighbor neighbouring neighboring nachbar voisin vecino"
    ANNOTATION = (
        "dim dimension text anno annotation note label title titleblock ttlb border frame grid "
        "hatch defpoint viewport legend contour cable cabling conduit duct pipe drain sewer "
        "fov coverage cone *kabel bemassung"
    )


CAMERA_TERMS = {Term.PTZ, Term.CAMERA, Term.DOME}
_TERMS: dict[str, list[Term]] = {}
for _term in Term:
    for _word in _term.value.split():
        _TERMS.setdefault(_word.removeprefix("*"), []).append(_term)
_ENDINGS = tuple(word[1:] for term in Term for word in term.value.split() if word[0] == "*")
_JOINED = re.compile(r"\b(?:no[nt] ptz|pan tilt|speed dome|car park|title block)\b")
# What follows one of these says where a thing is, not what it is.
_PREPOSITION = re.compile(r" (?:by|near|at|behind|along|beside|to|from|of|a?round|for|de|du|am) .*")
_COMPASS = re.compile("(?:north|south|east|west)+")
_FILLERS = {"fire", "site", "existing", "new", "proposed", "misc", "other", "and", "point", "main"}


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    spaced = unaccented(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]))
    joined = " ".join(re.findall(r"[^\W\d_]+", spaced))
    return tuple(_JOINED.sub(lambda m: m[0].replace(" ", "").replace("not", "non"), joined).split())


@lru_cache(maxsize=4096)
def _terms_of(word: str) -> list[Term]:
    for stem in (word, word.removesuffix("s"), word.removesuffix("es"), word.removesuffix("en")):
        known = stem if stem in _TERMS else next(filter(stem.endswith, _ENDINGS), None)
        if known:
            return _TERMS[known]
    return []


def terms(*texts: str) -> set[Term]:
    return {term for text in texts for word in words(text) for term in _terms_of(word)}


def head_term(text: str, among: Iterable[Term]) -> Term | None:
    """What a name calls its thing: "Warehouse road" is a road, and "Shed by the road" a shed."""
    for word in reversed(_PREPOSITION.sub("", " ".join(words(text))).split()):
        if found := [term for term in among if term in _terms_of(word)]:
            return found[0]
    return None


def ends_in_unknown_word(text: str) -> bool:
    """As "Warehouse forecourt" does. "Warehouse B", "Shed north" and "Store by the pier" do not."""
    said = _PREPOSITION.sub("", " ".join(words(text))).split()
    nouns = [w for w in said if len(w) > 2 and w not in _FILLERS and not _COMPASS.fullmatch(w)]
    return bool(nouns) and not _terms_of(nouns[-1])


def says_only(text: str, *wanted: Term) -> bool:
    """Whether it names such things and nothing else: "Gates" does, and "North gate" does not."""
    said = [word for word in words(text) if word not in _FILLERS and len(word) > 1]
    return bool(said) and all(set(_terms_of(word)) & set(wanted) for word in said)


def is_legend(text: str) -> bool:
    """Whether it names the table that explains a drawing's symbols."""
    said = words(text)
    return said == ("key",) or any(word.startswith(("legend", "leyenda")) for word in said)


def texts_of(tags: Tags, key: str) -> list[str]:
    """The values under all the titles that mean `key`. Folders come innermost first."""
    found = (value for title, value in tags.items() if read_title(title).key == key)
    each = (v for value in found for v in (value[::-1] if isinstance(value, list) else [value]))
    return [value for value in each if isinstance(value, str) and value]


class GroupNames:
    """The folders or layers that say something about a feature, and then its file's name.

    One that holds both the points and the lines is the project's name, such as "CCTV plan".
    """

    def __init__(self, drawing: Drawing, among_others: bool) -> None:
        self._shared: set[str] = set()
        self._file: list[str] = []
        if drawing.points and drawing.lines:
            everything = [*(p.tags for p in drawing.points), *(n.tags for n in drawing.lines)]
            self._shared = set.intersection(*(set(texts_of(t, "layer")) for t in everything))
        elif among_others:
            self._file = [Path(drawing.source).stem]

    def of(self, tags: Tags) -> list[str]:
        return [name for name in texts_of(tags, "layer") if name not in self._shared] + self._file
