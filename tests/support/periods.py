"""Small sites that change between day and night."""

from tests.support.compounds import compound_text
from tests.support.sites import site_text

NIGHT = {"id": "night", "from": "19:00", "to": "06:00"}


def fence_text(periods=(NIGHT, {"id": "armed"}), **tables):
    """Three ideal cameras in a row. At night b sees less, and the lane is watched too."""
    dim = {"during": {"night": {"range_m": 5.0}}}
    at_night = {"watched": False, "during": {"night": {"watched": True}}}
    return site_text(
        {"a": (0, 0), "b": (30, 0, dim), "c": (60, 0)},
        [("a", "b"), ("b", "c"), ("c", "lane-end", at_night)],
        points={"lane-end": (60, 10)},
        defaults={"speed_m_s": 10.0},
        timezone="UTC",
        period=list(periods),
        **tables,
    )


def domes_text():
    """Four touring domes. At night c1 sees so little that its ground goes to other pairs."""
    text = compound_text(3, 1, 1, block_m=60, port="127.0.0.1:1")
    text = text.replace('id = "c1"', 'id = "c1"\nduring.night = { range_m = 20 }')
    return f'{text}\n[needs]\nmax_wait_s = 20\n\n[[period]]\nid = "night"\n'
