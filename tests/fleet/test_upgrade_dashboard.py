"""A dashboard's upgrade, through a real sshd and the real installer.

The program itself is a stand-in, since installing numpy twice would take a minute.
"""

import asyncio
import zipfile

import pytest

from sweepmesh.provision.layout import Layout
from sweepmesh.site.load import load_site
from sweepmesh.upgrade import payload
from sweepmesh.upgrade.dashboards import Dashboards
from sweepmesh.upgrade.ssh import Ssh
from tests.support.cards import provisioned, script, snapshot, succeeds
from tests.support.poles import Poles

MODULES = {
    "__main__": "import sys, time\nassert 'crash' not in open(sys.argv[2]).read()\ntime.sleep(300)",
    "cli/main": "",
    "console/web/server": "",
    "console/web/access": "read_token = str",
    "errors": "InputError = KeyError",
    "site/load": "load_site = str",
}


def stand_in(folder, version):
    folder.mkdir()
    path, info = folder / f"sweepmesh-{version}-py3-none-any.whl", f"sweepmesh-{version}.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        for name, text in MODULES.items():
            wheel.writestr(f"sweepmesh/{name}.py", text)
        wheel.writestr("sweepmesh/__init__.py", "")
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: sweepmesh\nVersion: {version}"
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{info}/RECORD", "")
    return path


@pytest.mark.long
def test_a_dashboard_keeps_its_login_and_goes_back_unless_it_stays_up(tmp_path, monkeypatch):
    fleet = provisioned(tmp_path / "fleet", {"gate": {}, "dock": {}})
    old, new = stand_in(tmp_path / "old", "1"), stand_in(tmp_path / "new", "2")
    monkeypatch.setattr(payload, "wheels_for", lambda *_: {})
    site_file = fleet / "viewer/site.toml"
    site, text = load_site(site_file), site_file.read_text()
    (tmp_path / "token").write_text("a" * 32)

    async def upgrade(*named):
        ssh = Ssh(site.name, config=poles.config)
        dashboards = Dashboards(ssh, payload.Payloads(Layout(fleet), site), lambda *_: None)
        await dashboards.find({}, named, ["hub.local", "spare.local"])
        await dashboards.upgrade(watch_s=2)
        assert dashboards.unreached == ["spare.local"]
        return {host: result.outcome for host, result in dashboards.results.items()}

    with Poles(tmp_path, {"hub": "hub.local", "gate": "gate.local"}) as poles:
        root = poles["hub"].root
        login = ["--bundle", fleet / "operator", "--token", tmp_path / "token", "--name", "hub.lan"]
        succeeds(script("install-dashboard.sh", root, *login, "--wheels", old.parent))
        before = snapshot(root / "etc")
        running = root / "opt/sweepmesh-dashboard/current"
        monkeypatch.setattr(payload, "own_wheel", lambda: (old.name, old.read_bytes()))
        assert asyncio.run(upgrade("gate.local")) == {
            "gate.local": "failed",
            "hub.local": "current",
        }

        monkeypatch.setattr(payload, "own_wheel", lambda: (new.name, new.read_bytes()))
        site_file.write_text(f"{text}# crash\n")
        assert asyncio.run(upgrade()) == {"hub.local": "rolled-back"}
        assert snapshot(root / "etc") == before and list(running.rglob("sweepmesh-1.dist-info"))
        poles["hub"].systemctl("is-active", "sweepmesh-dashboard.service")

        site_file.write_text(f"{text}# changed\n")
        assert asyncio.run(upgrade()) == {"hub.local": "upgraded"}
        changed = {name for name, _ in snapshot(root / "etc").items() ^ before.items()}
        assert changed == {"sweepmesh/dashboard/site.toml"}
        assert list(running.rglob("sweepmesh-2.dist-info"))
        assert len(list(running.parent.glob("venv-*"))) == 1
        assert not list(root.glob("var/**/*.key"))
