"""Site files built from Python values."""

import math
import random

import tomlkit

from sweepmesh.site.load import parse_site


def site_text(
    cameras,
    edges=(),
    points=None,
    name="test",
    defaults=None,
    paths=None,
    obstacles=None,
    privacy=None,
    **tables,
):
    """`cameras` and `points` map ids to (x, y) or (x, y, {keys}); an edge is (a, b[, {keys}]).

    `paths`, `obstacles` and `privacy` map ids to a list of points, or to keys such as `box` gives.
    """

    def drawn(found, key):
        return [
            {"id": name, **(value if isinstance(value, dict) else {key: [list(p) for p in value]})}
            for name, value in (found or {}).items()
        ]

    def vertices(found):
        return [
            {"id": key, "x_m": x, "y_m": y, **dict(*more)} for key, (x, y, *more) in found.items()
        ]

    document = {"format": 1, "name": name, **tables}
    document["defaults"] = {"speed_m_s": 1.0, **(defaults or {})}
    lists = {
        "camera": vertices(cameras),
        "point": vertices(points or {}),
        "edge": [{"between": [a, b], **dict(*more)} for a, b, *more in edges],
        "path": drawn(paths, "points"),
        "obstacle": drawn(obstacles, "outline"),
        "privacy": drawn(privacy, "outline"),
    }
    text = tomlkit.dumps(document)
    for kind, entries in lists.items():
        for entry in entries:
            lines = (f"{key} = {_value(value)}\n" for key, value in entry.items())
            text += f"\n[[{kind}]]\n{''.join(lines)}"
    return text


def _value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_value(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomlkit.item(value).as_string()


def box(west, south, east, north, height_m=None):
    """An obstacle's keys."""
    outline = [[west, south], [east, south], [east, north], [west, north]]
    return {"outline": outline} | ({} if height_m is None else {"height_m": height_m})


def make_site(*arguments, **keys):
    return parse_site(site_text(*arguments, **keys))


def fence(lengths_m, **keys):
    """Cameras c0, c1, ... in a line running east."""
    cameras = {f"c{n}": (float(sum(lengths_m[:n])), 0.0) for n in range(len(lengths_m) + 1)}
    return make_site(cameras, [(f"c{n}", f"c{n + 1}") for n in range(len(lengths_m))], **keys)


def ring(arcs_m, **keys):
    """Cameras c0, c1, ... round a circle."""
    radius_m, count = sum(arcs_m) / math.tau, len(arcs_m)
    turns = [sum(arcs_m[:n]) / radius_m for n in range(count)]
    cameras = {
        f"c{n}": (radius_m * math.cos(t), radius_m * math.sin(t)) for n, t in enumerate(turns)
    }
    return make_site(cameras, [(f"c{n}", f"c{(n + 1) % count}") for n in range(count)], **keys)


def mesh(across, down, spacing_m, **keys):
    """Cameras c0, c1, ... in rows, each joined to those beside it and above it."""
    count = across * down
    cameras = {f"c{n}": (n % across * spacing_m, n // across * spacing_m) for n in range(count)}
    pairs = [(n - 1, n) for n in range(count) if n % across]
    pairs += [(n - across, n) for n in range(across, count)]
    return make_site(cameras, [(f"c{a}", f"c{b}") for a, b in pairs], **keys)


def random_site(seed, count=12):
    """A connected site with cycles, a parallel edge, a spur, ranges and unequal speeds."""
    rng = random.Random(seed)
    cameras, edges = {}, []
    for n in range(count):
        keys = {"speed_m_s": round(rng.uniform(1, 5), 2)}
        if rng.random() < 0.5:
            keys["range_m"] = round(rng.uniform(15, 60), 1)
        here = (round(rng.uniform(0, 150), 2), round(rng.uniform(0, 150), 2))
        near = sorted(cameras, key=lambda other: math.dist(here, cameras[other][:2]))
        edges += [(other, f"c{n}") for other in near[: rng.choice([1, 1, 2])]]
        cameras[f"c{n}"] = (*here, keys)
    x, y, _ = cameras["c0"]
    edges += [("c1", "c0", {"via": [[x + 9, y + 9]]}), ("c0", "post")]
    return make_site(cameras, edges, {"post": (x - 8, y)})
