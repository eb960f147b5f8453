"""docs/tutorial.md, followed from top to bottom with a loopback of its own."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from subprocess import PIPE

import pytest
import tomlkit
from pytest import approx

from sweepmesh.site.load import load_site
from tests.support import ROOT, SWEEPMESH, wait_for
from tests.support.keyboard import LEFT, Keyboard
from tests.support.up import private_network

NTFY = """
import sys
from tests.support.alert_service import AlertService

class Printed(list):
    def append(self, request):
        print(request.text, flush=True)

with AlertService() as service:
    service.requests = Printed()
    print(service.host, flush=True)
    sys.stdin.read()
"""


@contextmanager
def phone(inside, log):
    """An imitation of ntfy within that network. Yields its host, and logs what it is sent."""
    command = [*inside, sys.executable, "-c", NTFY]
    with log.open("w") as out, subprocess.Popen(command, stdin=PIPE, stdout=out, cwd=ROOT):
        wait_for(log.read_text, 60)
        yield log.read_text().strip()


def edit(site_file, block):
    """Enter a block of the tutorial as its reader would."""
    site, wanted = tomlkit.parse(site_file.read_text()), tomlkit.parse(block)
    for table in ("defaults", "needs"):
        site.setdefault(table, {}).update(wanted.get(table, {}))
    if "notify" in wanted:
        site["notify"] = wanted["notify"]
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
        elif arguments[0] == "edit":
            with subprocess.Popen(command, stdout=PIPE, text=True) as editor:
                first_line = editor.stdout.readline()
                editor.send_signal(signal.SIGINT)
            assert (first_line, editor.returncode) == (shown, 0)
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
        return all(words(line) in found for line in re.split("[…\n]", shown))


@pytest.mark.timeout(420)
@pytest.mark.long
def test_the_tutorial_works_as_written(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/yard.kml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("BROWSER", shutil.which("true"))
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    page, site_file = (ROOT / "docs/tutorial.md").read_text(), tmp_path / "yard.toml"
    # The last step needs real poles, so test_manual.py only parses its commands.
    steps, _ = page.split("## 9. Put it on real poles")
    blocks = re.findall(r"^```(\w+)\n(.*?)^```|^> ([^.]*)", steps, re.M | re.S)
    messages = tmp_path / "phone.log"
    with private_network() as inside, phone(inside, messages) as host, ExitStack() as stack:
        reader = Reader(inside, stack)
        for language, block, alert in blocks:
            if language == "toml":
                edit(site_file, block)
            elif block.startswith("ntfys:"):
                (tmp_path / "guard.txt").write_text(block.replace("s://ntfy.sh", f"://{host}"))
            elif alert:
                wait_for(lambda alert=alert: alert in messages.read_text(), 60, alert)
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
                reader.type(line, shown)
        assert len(reader.jobs) == 6 and all(job.poll() == 0 for job in reader.jobs)
    assert "Fence" in (tmp_path / "report.html").read_text()
    assert load_site(site_file).camera("gate").settings.heading_deg == approx(20, abs=0.5)
