"""The picture check on real series of frames, with simulated faults.

    python -m tests.benchmarks.pictures FOLDER

FOLDER has one folder of JPEG frames for each camera, whose names sort in the order of time.
Lenses are measured in any equirectangular JPEG in its folder `panorama`.
"""

import math
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

import numpy as np
from PIL import Image, ImageFilter

from sweepmesh.pictures import lens
from sweepmesh.pictures.decoding import decode
from sweepmesh.pictures.frozen import FrozenWatch
from sweepmesh.pictures.judging import check, judge
from sweepmesh.pictures.references import References
from sweepmesh.pictures.verdict import CannotMeasure, Finding
from tests.benchmarks import table
from tests.support import SHARED
from tests.support import spoilt_pictures as spoil

TUNED_ON = ("bridge", "causeway")
FEWEST_FRAMES = 8
HFOV_DEG, ELEVATION_DEG, AIM_NOISE_DEG = 60.0, -15.0, 0.1
MARGIN = 1.03  # a view is cut from the frame, so that aim noise shows no border
VIEW_DEG = 2 * math.degrees(math.atan(math.tan(math.radians(HFOV_DEG / 2)) / MARGIN))
TURNS_DEG = (1, 3, 10, 30)
LENSES = ((90, 0.1), (60, 0), (30, 0), (15, 0))
MEMORY = """
import sys, psutil, sweepmesh.node.agent
before = psutil.Process().memory_info().rss
from sweepmesh.pictures.decoding import decode
from sweepmesh.pictures.judging import check
from sweepmesh.pictures.references import References
references, snapshot = References(60), sys.stdin.buffer.read()
for n in range(20):
    references = check(decode(snapshot), references, n < 5)[1]
print((psutil.Process().memory_info().rss - before) / 2**20)
"""


class Camera:
    """Its burned-in labels stay in place and sharp, whatever is done to the scene."""

    def __init__(self, folder, seed):
        self.chance = np.random.default_rng(seed)
        self.frames = [Image.open(path).convert("L") for path in sorted(folder.glob("*.jpg"))]
        stack = np.array([np.asarray(frame) for frame in self.frames], np.float32)
        usual = np.median(stack, axis=0)
        steady = np.quantile(np.abs(stack - usual), 0.9, axis=0) < 12
        sharp = np.abs(usual - np.asarray(spoil.blurred(spoil.as_image(usual), 2))) > 35
        dense = np.asarray(spoil.blurred(spoil.as_image(255 * (steady & sharp)), 3)) > 20
        self.labels = spoil.as_image(255 * dense).filter(ImageFilter.MaxFilter(7))

    def scene(self, number, beyond, turn_deg=(0, 0)):
        """The frame with its labels smeared out, and the turn that it has with aim noise."""
        frame = self.frames[number]
        bare = Image.composite(spoil.blurred(frame, 25), frame, self.labels)
        turn_deg = turn_deg + self.chance.normal(0, AIM_NOISE_DEG, 2)
        return spoil.turned(bare, HFOV_DEG, ELEVATION_DEG, turn_deg, beyond, MARGIN), turn_deg

    def snapshot(self, number, scene, noise=1.5):
        scene = spoil.noisy(scene, self.chance, noise)
        return spoil.captioned(Image.composite(self.frames[number], scene, self.labels), number)

    def picture(self, number, scene, noise=1.5):
        return decode(spoil.jpeg(self.snapshot(number, scene, noise)))


def faults(camera, number, other):
    """The name of each, the finding that it should get, its picture, and its turn."""
    chance, (scene, _) = camera.chance, camera.scene(number, other)
    for size_deg in TURNS_DEG:
        way = chance.choice((-1, 1)) * size_deg
        for turn_deg in [(way, 0), (0, way)][: 2 if size_deg <= 10 else 1]:
            moved, turn_deg = camera.scene(number, other, turn_deg)
            yield f"A turn of {size_deg}°", Finding.MOVED, camera.picture(number, moved), turn_deg
    flat = Image.new("L", scene.size, int(chance.integers(45, 220)))
    sides = chance.integers(4, size=2)
    spoilt = [
        ("Covered, flat", Finding.COVERED, flat),
        ("Covered by another scene", Finding.COVERED, other.resize(scene.size)),
        ("Darkness that leaves 3% of the light", Finding.DARK, spoil.faded(scene, 0.03, 2)),
        ("Fog that leaves 10% of the contrast", Finding.FOGGED, spoil.faded(scene, 0.1, 170)),
        ("Blur of 4 px in 640", Finding.BLURRED, spoil.blurred(scene, 4)),
        ("Half covered, flat", Finding.HALF_COVERED, spoil.half_covered(scene, flat, sides[0])),
        (
            "Half covered by another scene",
            Finding.HALF_COVERED,
            spoil.half_covered(scene, other, sides[1]),
        ),
    ]
    for name, finding, frame in spoilt:
        yield name, finding, camera.picture(number, frame, 4 if finding == "dark" else 1.5), None


def is_found_frozen(camera, number, scene, turns):
    """The same frame again and again, under a clock that runs on."""
    watch, frame = FrozenWatch(), camera.snapshot(number, scene)
    for visit in range(2 if turns else 4):
        picture = decode(spoil.jpeg(spoil.captioned(frame, visit)))
        frozen = watch.sees(picture, 40 * visit * turns, ELEVATION_DEG, VIEW_DEG)
    return frozen


def trial(camera, other, trusted_share, every):
    """Learn from the first frames. Judge each later one, and faults made from it."""
    references, watch = References(VIEW_DEG, ELEVATION_DEG), FrozenWatch()
    honest, found, errors_deg = [], defaultdict(list), []
    for number in range(len(camera.frames)):
        trusted = number < trusted_share * len(camera.frames)
        scene, _ = camera.scene(number, other)
        if not trusted and references.can_judge and number % every == 0:
            for name, expected, picture, turn_deg in faults(camera, number, other):
                verdict = judge(picture, references)
                found[name].append((verdict.finding, expected))
                if verdict.turn and turn_deg is not None:
                    errors_deg.append(math.dist(verdict.turn, turn_deg))
            for turns in (False, True):
                frozen = is_found_frozen(camera, number, scene, turns)
                found["Frozen"].append((Finding.FROZEN if frozen else Finding.GOOD, Finding.FROZEN))
        picture = camera.picture(number, scene)
        frozen = watch.sees(picture, 0, ELEVATION_DEG, VIEW_DEG)
        verdict, references = check(picture, references, trusted, frozen)
        if not trusted:
            honest.append(verdict.finding)
    return honest, found, errors_deg, references


def is_alarm(finding):
    return finding.is_blind or finding == Finding.MOVED


def fault_cell(results):
    """Half cover counts as found with a warning, and anything else only with an alarm."""
    if not results:
        return "none tried"
    named = sum(finding == expected for finding, expected in results)
    noticed = sum(finding == expected or is_alarm(finding) for finding, expected in results)
    return f"{noticed} of {len(results)}; {named}"


def error_cell(errors_deg):
    if not errors_deg:
        return "none tried"
    return f"{np.quantile(errors_deg, 0.95):.2f}°; {max(errors_deg):.2f}°"


def costs(camera, other, references):
    """Processor time for a colour snapshot of 1080p, and memory."""

    def large(frame):
        return spoil.jpeg(spoil.noisy(frame.resize((1920, 1080)), camera.chance).convert("RGB"))

    def median_ms(snapshots):
        times_ms = []
        for snapshot in snapshots:
            start = time.process_time()
            picture = decode(snapshot)
            check(picture, references, False, watch.sees(picture, 0, 0, VIEW_DEG))
            times_ms.append(1000 * (time.process_time() - start))
        return f"{median(times_ms):.1f}"

    watch, numbers = FrozenWatch(), range(len(camera.frames))[::-4]
    honest, knocked = (
        [large(camera.snapshot(n, camera.scene(n, other, (turn_deg, 0))[0])) for n in numbers]
        for turn_deg in (0, 10)
    )
    child = subprocess.run([sys.executable, "-c", MEMORY], input=honest[0], capture_output=True)
    return [
        ["An honest 1080p snapshot, median ms of a core", median_ms(honest)],
        ["One from a camera that has been knocked, ms", median_ms(knocked)],
        ["More memory for a node, MiB", f"{float(child.stdout):.0f}"],
        ["One look's references, kB on disk", f"{len(references.to_bytes()) / 1000:.0f}"],
    ]


def lens_row(panorama, hfov_deg, barrel, trials):
    """The steps of a calibration whose guess is 55°, or the truth if that is narrower."""
    chance, guess_deg = np.random.default_rng(1), min(55, hfov_deg)
    errors, zoom_errors, right = [], [], 0

    def picture(bearing_deg, elevation_deg, view_deg=hfov_deg):
        aim_deg = chance.normal((bearing_deg, elevation_deg), AIM_NOISE_DEG)
        frame = spoil.panorama_view(panorama, *aim_deg, view_deg, barrel=barrel)
        return decode(spoil.jpeg(spoil.captioned(spoil.noisy(frame, chance))), lens.SIDE_PX)

    for start_deg in np.linspace(0, 360, trials, endpoint=False):
        pan_sign, tilt_sign = chance.choice((-1, 1), 2)
        pans_deg, tilts_deg = 0.3 * guess_deg * np.arange(5), 0.2 * guess_deg * np.arange(3)
        pans = [(pan, picture(start_deg + pan_sign * pan, -15)) for pan in pans_deg]
        tilts = [(-tilt_sign * dip, picture(start_deg, -15 - dip)) for dip in tilts_deg]
        try:
            fit = lens.fit_lens(pans, tilts, guess_deg)
            closer = lens.zoomed(pans[0][1], fit.optics, picture(start_deg, -15, hfov_deg / 1.6))
        except CannotMeasure:
            continue
        errors.append(abs(fit.optics.hfov_deg / hfov_deg - 1))
        zoom_errors.append(abs(closer.hfov_deg * 1.6 / hfov_deg - 1))
        right += (fit.pan_sign, fit.tilt_sign) == (pan_sign, tilt_sign)
    worst = (f"{max(each, default=math.nan):.1%}" for each in (errors, zoom_errors))
    return [f"{hfov_deg}°, barrel {barrel:.0%}", f"{len(errors)} of {trials}", right, *worst]


def lens_table(folder, lenses, trials):
    paths = sorted(folder.glob("panorama/*.jpg"))[:1]
    panoramas = [np.asarray(Image.open(path).convert("L"), np.float32) for path in paths]
    rows = [lens_row(each, *kind, trials) for each in panoramas for kind in lenses]
    return table(["Lens", "Measured", "Both axes right", "Worst error", "Zoomed in 1.6×"], rows)


def run(folder=SHARED / "pictures", trusted_share=1 / 3, every=1, lenses=LENSES, trials=8):
    series = [
        path for path in sorted(folder.glob("*")) if len([*path.glob("*.jpg")]) >= FEWEST_FRAMES
    ]
    if len(series) < 2:
        return f"There are not two series of frames in {folder.name}.\n"
    rows, cost_rows = [], []
    found, errors_deg = [defaultdict(list), defaultdict(list)], [[], []]
    for seed, path in enumerate(series):
        camera, held_out = Camera(path, seed), path.name not in TUNED_ON
        other = Image.open(max(series[seed - 1].glob("*.jpg"))).convert("L")
        other = other.transpose(Image.Transpose.ROTATE_180)
        honest, results, errors, references = trial(camera, other, trusted_share, every)
        judged = len(honest) - honest.count(Finding.UNJUDGED)
        warnings, alarms = honest.count(Finding.HALF_COVERED), sum(map(is_alarm, honest))
        name = path.name if held_out else f"{path.name} (tuned on)"
        rows.append([name, len(camera.frames) - len(honest), len(honest), judged, warnings, alarms])
        for fault, each in results.items():
            found[held_out][fault] += each
        errors_deg[held_out] += errors
        cost_rows = cost_rows or costs(camera, other, references)
    fault_rows = [[name, *(fault_cell(f[name]) for f in found)] for name in found[0] | found[1]]
    fault_rows.append(["Error of the turn: 95th percentile; worst", *map(error_cell, errors_deg)])
    return "\n".join(
        [
            table(["Series", "Trusted", "Later frames", "Judged", "Warnings", "Alarms"], rows),
            table(["Fault", "Tuned on: found; named rightly", "Held out"], fault_rows),
            table(["Cost", "Measured"], cost_rows),
            lens_table(folder, lenses, trials),
        ]
    )


if __name__ == "__main__":
    print(run(Path(sys.argv[1])))
