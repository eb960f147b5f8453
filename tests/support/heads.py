"""Drivers on their emulators, many at once: a head takes real seconds to move, but little CPU."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import serial

from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.pilot import Pilot, run_in_thread
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import load_profile, shipped_profiles
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support import wait_for
from tests.support.ground import LAP_LINE_DEG, tolerance_deg

REAL_PROFILES = [name for name in shipped_profiles() if not load_profile(name).ideal]
PROFILES = [name for name in REAL_PROFILES if load_profile(name).moves_freely]


def side_by_side(story, cases):
    """The results of `story(case)` for each case. Every failure is raised, with its case."""
    with ThreadPoolExecutor(len(cases)) as pool:
        futures = [pool.submit(story, case) for case in cases]
    failures = []
    for case, future in zip(cases, futures, strict=True):
        if failure := future.exception():
            failure.add_note(f"with {case}")
            failures.append(failure)
    if failures:
        raise ExceptionGroup(f"{len(failures)} of {len(cases)} heads failed", failures)
    return [future.result() for future in futures]


@contextmanager
def bench(profile, driver=None, zoom=None, **quirks):
    """A recording emulator and its driver, not yet open. `quirks` are set on the emulator."""
    profile = load_profile(profile).with_zoom(zoom) if isinstance(profile, str) else profile
    with start_emulator(profile, driver) as emulator:
        emulator.record()
        for quirk, value in quirks.items():
            assert hasattr(emulator, quirk)
            setattr(emulator, quirk, value)
        head = create_head(profile, emulator.port, driver)
        try:
            yield emulator, head
        finally:
            head.close()


@contextmanager
def flying(site, camera_id, head, reach_m=None):
    """A pilot on patrol, and the list of all that it reports."""
    reports = []
    planner = RoutePlanner(site, camera_id)
    pilot = Pilot(planner, head, reports.append)
    pilot.follow(planner.plan(reach_m or {}))
    thread = run_in_thread(pilot)
    try:
        yield pilot, reports
    finally:
        pilot.end(park=False)
        thread.join()
    assert not [report.crash for report in reports if report.crash]


def is_near(profile, pose, target):
    pose, target = Pose(*pose), Pose(*target)
    angles = zip((profile.pan, profile.tilt), pose.angles, target.angles, strict=True)
    return abs(pose.zoom / target.zoom - 1) < 0.01 and all(
        abs(axis.turn(found, wanted)) <= tolerance_deg(axis) for axis, found, wanted in angles
    )


def is_sent_to(emulator, target):
    return is_near(emulator.profile, [motor.target_deg for motor in emulator.motors], target)


def steer(emulator, head, target):
    """Take an open head to a pose, through the guard."""
    profile = emulator.profile
    guard, period_s = Guard(profile), 1 / profile.update_hz
    guard.last = guard.within_travel(emulator.pose())
    deadline = time.monotonic() + 30
    while guard.last != target or not is_near(profile, emulator.pose(), target):
        assert time.monotonic() < deadline, f"stuck at {emulator.pose()} on the way to {target}"
        guard.move(head, target, period_s)
        time.sleep(period_s)
    come_to_rest(emulator)


def come_to_rest(emulator, quiet_s=0.3):
    wait_for(lambda: all(m.arrives_at < time.monotonic() - quiet_s for m in emulator.all_motors))


def watch_laps(yard, emulator, start, count):
    """Wait for `count` laps of a yard, and judge them against what the lap model claims."""
    for side in [1, -1] * count:
        while side * (emulator.pose().pan_deg - LAP_LINE_DEG) < 5:
            assert time.monotonic() < start + 80 * count, (
                f"no lap; the head is at {emulator.pose()}"
            )
            time.sleep(0.2)
    spans = RoutePlanner(yard.site, "head").model.spans
    claims = {span.strip: (span.blind_m, span.limit_m) for span in spans}
    end = time.monotonic()
    return lambda: yard.laps(emulator, start, end, claims)


def whole_lap_s(yard):
    """The lap that the planner promises for all of a yard."""
    model = RoutePlanner(yard.site, "head").model
    return model.timed_s({span.strip: span.limit_m for span in model.spans})


def capture_frames(emulator):
    """The list of frames that an emulator receives from now on, in hex."""
    frames = []
    emulator.on_frame = lambda frame: frames.append(frame.hex(" ").upper())
    return frames


def script_replies(emulator, script):
    """Make an emulator answer the frames in `script` with fixed bytes instead; all in hex."""
    handle = emulator.handle

    def answer(frame):
        if (reply := script.get(frame.hex(" ").upper())) is None:
            handle(frame)
        else:
            emulator.reply(bytes.fromhex(reply))

    emulator.handle = answer


@contextmanager
def raw_serial(emulator):
    """`say(hex, expected hex)` straight to a serial emulator, with no driver between."""
    with serial.Serial(emulator.port, emulator.settings.baud, timeout=30) as port:

        def say(sent, expected=""):
            port.write(bytes.fromhex(sent))
            assert port.read(len(bytes.fromhex(expected))).hex(" ").upper() == expected

        yield say


def profile_with(name, **axes):
    """A shipped profile with some keys of `pan` or `tilt` changed."""
    profile = load_profile(name).with_zoom(None)
    changed = {axis: getattr(profile, axis).model_copy(update=keys) for axis, keys in axes.items()}
    return profile.model_copy(update=changed)


PASSWORD = 'pä ss"<&word'


@contextmanager
def dome_with_login(folder, typed=PASSWORD, driver=None, **accounts):
    """An ONVIF emulator that wants `PASSWORD`, and a driver whose password file holds `typed`."""
    (folder / "password").write_text(typed + "\n")
    login = {"username": "patrol", "password_file": str(folder / "password"), "gap_s": 0.2}
    with bench("onvif", login | (driver or {}), 10) as (emulator, head):
        for key, value in {"username": "patrol", "password": PASSWORD, **accounts}.items():
            assert hasattr(emulator.accounts, key)
            setattr(emulator.accounts, key, value)
        yield emulator, head
