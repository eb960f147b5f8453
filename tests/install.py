"""`make install-test`: the package with only the dependencies that it declares.

The suite's own tests borrow its packages, so they would miss one that `[tools]` lacks. This is
apart from them, since it fetches packages.
"""

import os
import subprocess
import sys

import pytest

from tests.support.installed import Environment, build_wheel, repository

IMPORT_ALL = """
import importlib, pkgutil, sweepmesh
for module in pkgutil.walk_packages(sweepmesh.__path__, "sweepmesh."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""


@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_edit_up_and_report_work(source, tmp_path):
    if source == "wheel":
        url = build_wheel(tmp_path / "dist").as_uri()
    else:
        url = f"git+file://localhost{repository(tmp_path)}"
    new = Environment(tmp_path)
    pip = [sys.executable, "-m", "pip", f"--python={new.bin / 'python'}", "install", "--quiet"]
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    subprocess.run([*pip, "--no-compile", f"sweepmesh[tools] @ {url}"], env=environment, check=True)
    assert new.run("python", "-c", IMPORT_ALL).stderr == ""
    new.check_demo()
    new.check_edit()
    new.check_up_and_report()
