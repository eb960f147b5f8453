import json

from tests.support import sweepmesh
from tests.support.periods import domes_text, fence_text


def test_plan_and_simulate_take_each_period(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(fence_text(needs={"max_wait_s": 30, "during": {"night": {"max_wait_s": 1}}}))
    every = sweepmesh("plan", site, "--check")
    assert every.returncode == 1 and "during night." in every.stderr
    assert every.stdout.count("PERIOD") == 3 and "from 19:00 to 06:00 (UTC)" in every.stdout
    assert sweepmesh("plan", site, "--check", "--period", "default").returncode == 0
    assert sweepmesh("plan", site, "--period", "noon").returncode == 2

    both = json.loads(sweepmesh("plan", site, "--json").stdout)
    night = json.loads(sweepmesh("plan", site, "--json", "--period", "night").stdout)
    assert (len(both["needs"]), len(night["needs"])) == (2, 3)
    assert both["periods"]["night"]["needs"] == night["needs"]
    simulated = sweepmesh("simulate", site, "--period", "night", "--intruders", 0, "--json")
    assert json.loads(simulated.stdout)["needs"].keys() == night["needs"].keys()


def test_one_lock_holds_every_period_and_they_share_looks(tmp_path):
    def looks(survey):
        own = survey["looks"].items()
        return {(c, look["bearing_deg"], look["hfov_deg"]) for c, each in own for look in each}

    site = tmp_path / "site.toml"
    site.write_text(domes_text().replace("range_m = 20", "range_m = 50"))
    assert sweepmesh("plan", site, "--save", "--period", "night").returncode == 0
    day = json.loads(site.with_suffix(".lock").read_text())["survey"]
    night = looks(day["periods"]["night"])
    assert night != looks(day) and len(night & looks(day)) > len(night) / 2
