"""`sweepmesh period` on real agents, which start from what `provision` wrote."""

import json

from tests.support import sweepmesh, wait_for
from tests.support.broker import Listener
from tests.support.periods import fence_text
from tests.support.secure import Provisioned, SecureFleet
from tests.support.sites import site_text
from tests.support.up import Up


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


def test_up_follows_the_schedule_and_relays_a_choice_to_a_camera_that_hears_nobody(
    tmp_path, mosquitto
):
    text = site_text(
        {name: (100 * n, 0) for n, name in enumerate("abcd")},
        ["ab", "cd"],
        timezone="Asia/Kolkata",
        period=[{"id": "always", "from": "00:00", "to": "24:00"}, {"id": "armed"}],
        home_assistant={"enabled": True},
    )
    (tmp_path / "site.toml").write_text(text)
    options = ["site.toml", "--broker", mosquitto.url, "--camera=a", "--camera=c"]

    def both_in(period):
        return lambda now: {now["cameras"][camera]["period"] for camera in "ac"} == {period}

    with (
        Up(tmp_path, *options, env={"SWEEPMESH_TRUST_CLOCK": "1"}) as up,
        Listener(mosquitto.port) as panel,
    ):
        up.until(both_in("always"))
        panel.publish("sweepmesh/test/switch/a", "period armed")
        assert up.until(both_in("armed"))["period_by_hand"]
