"""The judge of a virtual fleet's shafts, for heads that have no zoom."""

import tomllib

from tests.support.shafts import ShaftCamera, ShaftJudge


def judge_of(fleet, in_sight=lambda pole, point: True):
    """It reads the poles from the site file's text. A camera without power sees nothing."""
    file, cameras = tomllib.loads(fleet.site.text), {}
    for camera in file["camera"]:
        keys = {"height_m": 5.0} | file["defaults"] | camera
        lens = keys["x_m"], keys["y_m"], keys["height_m"]
        cameras[keys["id"]] = ShaftCamera(
            fleet.shafts[keys["id"]],
            lens,
            (keys["hfov_deg"], keys["vfov_deg"]),
            keys["heading_deg"],
            can_see=lambda point, _, lens=lens: in_sight(lens, point),
            outages=fleet.outages[keys["id"]],
        )
    return ShaftJudge(cameras, clock=fleet.clock, sleep=fleet.run)


def violations(fleet):
    return [found for shafts in fleet.shafts.values() for found in shafts.violations]
