"""The package as users get it, outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv

from tests.support import ROOT, program
from tests.support.cards import succeeds
from tests.support.demo import request
from tests.support.editor import editing
from tests.support.sites import fence
from tests.support.up import Up
from tests.support.yard import yard


def build_wheel(folder):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={folder}"]
    subprocess.run(build, cwd=ROOT, check=True)
    return next(folder.glob("*.whl"))


def repository(folder):
    """What git would keep of the work tree, so that a file which it ignores is missed here too."""
    git, clone = program("git"), folder / "repository"
    large = shutil.ignore_patterns(".git", ".venv*", ".*_cache", "build", "node_modules")
    shutil.copytree(ROOT, clone, ignore=large)
    author = ["-c", "user.name=Test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=no"]
    for step in (["init", "--quiet"], ["add", "."], [*author, "commit", "--quiet", "-m", "All"]):
        subprocess.run([git, *step], cwd=clone, check=True)
    return clone


class Environment:
    """A new, empty virtual environment."""

    def __init__(self, folder):
        venv.create(folder / "venv", symlinks=True)
        self.folder, self.bin = folder, folder / "venv/bin"
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PIP_"))}
        self.env["PIP_CONFIG_FILE"] = os.devnull

    def run(self, name, *arguments):
        command = [self.bin / name, *arguments]
        return subprocess.run(
            command, cwd=self.folder, env=self.env, capture_output=True, text=True
        )

    def borrow_tools(self):
        """The suite's own packages. Their .pth files, which lead to the checkout, are not read."""
        packages = next(self.folder.glob("venv/lib/*/site-packages"))
        (packages / "tools.pth").write_text(sysconfig.get_path("purelib"))

    def check_demo(self):
        where = "from sweepmesh.files import data_dir; print(data_dir('hardware_profiles'))"
        assert succeeds(self.run("python", "-c", where)).startswith(str(self.folder))
        demo = self.run("sweepmesh", "demo", "--seconds", "0.5", "--json", "--http-port", "0")
        result = json.loads(succeeds(demo))
        # The example's heads take their laps from shipped profiles. How near the fleet gets
        # in that time depends on the machine.
        assert result["optimum_s"] > 5 and "main-gate" in result["needs"]

    def check_up_and_report(self):
        (self.folder / "pair.toml").write_text(fence([30]).text)
        alone = {"command": [self.bin / "sweepmesh"], "env": {"PYTHONPATH": ""}}
        site = ["pair.toml", "--state-dir=kept"]
        with Up(self.folder, *site, "--broker-listen", 0, **alone) as up:
            up.until(lambda now: now["health"] == "ok" and now["cameras"]["c0"]["uptime_s"] > 3)
            assert request(up.url, "/static/main.js")[0] == 200 and up.stop() == 0
        report = self.run("sweepmesh", "report", *site, "--json", "--html=report.html")
        assert json.loads(succeeds(report))["recorded_s"] > 0
        assert "</html>" in (self.folder / "report.html").read_text()

    def check_edit(self):
        """It serves its page, and plans a site in a worker."""
        (self.folder / "drawn.toml").write_text(yard())
        options = {"command": [self.bin / "sweepmesh"], "env": self.env, "cwd": self.folder}
        with editing("drawn.toml", **options) as url:
            assert request(url, "/")[0] == 200
            draft = json.loads(request(url, "/api/open", {})[2])["data"]
            planned = request(url, "/api/plan", {"data": draft})[2]
            assert json.loads(planned)["ok"] and "west" in planned, planned
