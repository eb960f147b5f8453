"""`sweepmesh period` on real agents, which start from what `provision` wrote."""

import json

from tests.support import sweepmesh, wait_for
from tests.support.periods import fence_text
from tests.support.secure import Provisioned, SecureFleet


def test_only_the_operator_chooses_and_status_follows(tmp_path):
    broker = Provisioned(tmp_path, fence_text([{"id": "night"}]))
    operator, viewer = broker.folder("@operator"), broker.folder("@viewer")
    with broker, SecureFleet(broker) as fleet:
        fleet.start()
        wait_for(lambda: all(fleet.latest(camera).get("status") == "sweeping" for camera in "abc"))
        refused = sweepmesh("period", viewer, "night")
        assert refused.returncode == 1 and "this login may write" in refused.stderr
        assert sweepmesh("period", viewer).stdout == "default\n"
        mistyped = sweepmesh("period", operator, "nihgt")
        assert mistyped.returncode == 2 and "night" in mistyped.stderr

        chosen = sweepmesh("period", operator, "night")
        assert (chosen.returncode, chosen.stdout) == (0, "night\n"), chosen.stderr
        status = json.loads(sweepmesh("status", viewer, "--json").stdout)
        assert (status["period"], status["period_by_hand"]) == ("night", True)
        assert (status["ground_m"], status["uncovered_m"]) == (70, 0)
