import pytest

from sweepmesh.plan import make_plan
from sweepmesh.plan.findings.loss import worst_loss
from tests.support.sites import mesh


@pytest.mark.parametrize("pattern", ["depth-first", "step"])
def test_trading_never_makes_a_loss_worse_and_the_worst_loss_is_the_worst(pattern):
    site = mesh(3, 2, 30, defaults={"profile": "pelco-d", "speed_m_s": 4.0, "pattern": pattern})
    plan = make_plan(site)
    after = {camera: make_plan(site, [camera]) for camera in site.cameras}
    for camera, without in after.items():
        assert without.worst_lap_s <= plan.partition.rebalancer.taken_over([camera]).worst_lap_s
        assert without.uncovered_m == 0
    loss = worst_loss(plan)
    assert loss.proven and loss.plan.laps_s == after[loss.camera].laps_s
    assert loss.plan.worst_lap_s == max(without.worst_lap_s for without in after.values())
    hasty = worst_loss(make_plan(site), effort=0)
    assert hasty.plan.worst_lap_s <= loss.plan.worst_lap_s <= hasty.upper_bound_s
