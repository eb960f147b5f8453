from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import make_report
from tests.support.sites import make_site


def garden(a_deg, b_deg, c_deg):
    poles = {"a": (-1, -1, a_deg), "b": (21, -1, b_deg), "c": (10, 15, c_deg)}
    return make_site(
        {name: (x, y, {"heading_deg": deg}) for name, (x, y, deg) in poles.items()},
        paths={"hedge": [(0, 0), (20, 0), (20, 12), (0, 12), (0, 0)]},
        defaults={"profile": "pimoroni-hat", "range_m": 18.0, "height_m": 2.5},
    )


def test_a_turn_that_gains_next_to_nothing_is_not_advised():
    assert make_report(garden(46, 314, 160)).headings is None


def test_a_turn_is_advised_with_what_it_gains():
    report = make_report(garden(285, 120, 345))
    assert report.plan.uncovered_m > 15 and report.headings.plan.uncovered_m == 0
    assert "m more that no other camera sees" in as_text(report)
    assert "back up 39.5 m more" in as_text(make_report(garden(46, 314, 30)))
