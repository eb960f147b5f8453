"""docs/tutorial.md, followed from top to bottom with a loopback of its own."""

import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack

import pytest
import tomlkit
from pytest import approx

from sweepmesh.site.load import load_site
from tests.support import ROOT, SWEEPMESH, wait_for
from tests.support.keyboard import LEFT, Keyboard
from tests.support.up import private_network


def edit(site_file, block):
    """Enter a block of the tutorial as its reader would."""
    site, wanted = tomlkit.parse(site_file.read_text()), tomlkit.parse(block)
    site["defaults"].update(wanted.get("defaults", {}))
    cameras = {camera["id"]: camera for camera in site["camera"]}
    for camera in wanted.get("camera", []):
        if camera["id"] in cameras:
            cameras[camera["id"]].update(camera)
        else:
            site["camera"].append(camera)
    site_file.write_text(tomlkit.dumps(site))


def words(text):
    """Figures differ from run to run, and so does the width of a column."""
    return " ".join(re.sub(r"\d[\d.]*", "#", text).split())


def calibrate(inside, arguments):
    with Keyboard(*arguments, prefix=inside) as user:
        for number in (4, 8, 12):  # together they outlast one wait
            user.expect(f"picture {number}")
        user.expect("aim at")
        user.press(f"g+{LEFT * 2}\r")
        user.expect("Recorded")
        user.press("s")
        user.expect("Push the whole site file")
        user.press("\r")
        user.expect("taken")
        assert user.finish() == 0


class Reader:
    def __init__(self, inside, stack):
        self.inside, self.stack, self.jobs = inside, stack, []

    def type(self, line, shown):
        name, *arguments = shlex.split(line)
        command = [*self.inside, *SWEEPMESH, *arguments]
        if name == "kill":
            ended = [self.jobs[int(line[-1]) - 1]] if "%" in line else self.jobs
            for job in ended:
                job.terminate()
            assert [job.wait(60) for job in ended] == [0] * len(ended)
        elif arguments[-1] == "&":
            with open(arguments[-2].removeprefix("&>"), "w") as log:
                self.jobs.append(subprocess.Popen(command[:-2], stdout=log, stderr=log))
            self.stack.callback(self.jobs[-1].wait)
            self.stack.callback(self.jobs[-1].kill)
        elif arguments[:2] == ["head", "calibrate"]:
            calibrate(self.inside, arguments)
        elif arguments[0] == "status":
            wait_for(lambda: self.prints(command, shown, check=False), 120, shown)
        else:
            assert self.prints(command, shown, check=True), shown

    def prints(self, command, shown, check):
        result = subprocess.run(command, capture_output=True, text=True, timeout=150)
        print(result.stdout, result.stderr)
        assert not (check and result.returncode)
        found = words(result.stdout + result.stderr)
        return all(words(line) in found for line in shown.replace("…", "").splitlines())


@pytest.mark.timeout(420)
def test_the_tutorial_works_as_written(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/yard.kml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("BROWSER", shutil.which("true"))
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    page, site_file = (ROOT / "docs/tutorial.md").read_text(), tmp_path / "yard.toml"
    with private_network() as inside, ExitStack() as stack:
        reader = Reader(inside, stack)
        for language, block in re.findall(r"^```(toml|console)\n(.*?)^```", page, re.M | re.S):
            if language == "toml":
                edit(site_file, block)
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
                reader.type(line, shown)
        assert len(reader.jobs) == 6 and all(job.poll() == 0 for job in reader.jobs)
    assert load_site(site_file).camera("gate").settings.heading_deg == approx(20, abs=0.5)
