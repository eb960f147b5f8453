import json
import shutil
import subprocess
import time

import pytest
from cryptography import x509

from sweepmesh.errors import InputError
from sweepmesh.files import data_dir
from sweepmesh.mqtt.messages.revision import stamp_of
from sweepmesh.provision import build
from sweepmesh.provision.build import provision
from sweepmesh.provision.layout import ROLES
from sweepmesh.site.load import load_site, parse_site
from tests.support import program, sweepmesh
from tests.support.secure import line_of

PAIR = {"gate": 0, "dock": 60}


def site(east_m=PAIR, url="mqtts://broker.lan", **keys):
    return parse_site(line_of(east_m, broker={"url": url}, **keys))


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(p.relative_to(folder)): (p.read_bytes(), p.stat().st_mtime_ns) for p in files}


def certificate(path):
    return x509.load_pem_x509_certificate(path.read_bytes())


def revoked_serials(folder):
    found = x509.load_pem_x509_crl((folder / "broker/revoked.crl").read_bytes())
    return {entry.serial_number for entry in found}


def test_each_folder_holds_its_own_key_and_no_other(tmp_path):
    provision(site(), tmp_path)
    keys = {name: data for name, (data, _) in snapshot(tmp_path).items() if b"PRIVATE" in data}
    assert keys.keys() == {
        "authority/ca.key",
        "broker/server.key",
        *(f"cameras/{camera}/client.key" for camera in PAIR),
        *(f"{role[1:]}/client.key" for role in ROLES),
    }
    assert len(set(keys.values())) == len(keys)
    assert {(tmp_path / name).stat().st_mode & 0o777 for name in keys} == {0o600}


@pytest.mark.parametrize("passwords", [False, True])
def test_a_second_run_writes_nothing(tmp_path, passwords):
    provision(site(), tmp_path, passwords=passwords)
    before = snapshot(tmp_path)
    report = provision(site(), tmp_path)
    assert snapshot(tmp_path) == before
    assert (report.created, report.broker_changed) == ([], False)


def test_a_new_camera_changes_no_key_and_nothing_on_the_broker(tmp_path):
    provision(site(), tmp_path)
    before, stamp = snapshot(tmp_path), stamp_of(load_site(tmp_path / "operator/site.toml"))
    assert provision(site(PAIR | {"shed": 90}), tmp_path).created == ["shed"]
    after = snapshot(tmp_path)
    changed = {name.split("/")[-1] for name in before if before[name] != after[name]}
    assert changed == {"site.toml", "provision.json"}
    assert stamp_of(load_site(tmp_path / "operator/site.toml")) > stamp > 0


@pytest.mark.parametrize("years", [-50, -1, 0, 50])
def test_certificates_pass_strict_checks_whatever_the_clock_says(tmp_path, years):
    provision(site(), tmp_path)

    def verifies(leaf, *more):
        command = [program("openssl"), "verify", "-x509_strict", "-crl_check", *more]
        command += ["-attime", str(int(time.time() + years * 365.25 * 86400))]
        command += ["-CAfile", "broker/ca.crt", "-CRLfile", "broker/revoked.crl", leaf]
        return subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0

    assert verifies("cameras/gate/client.crt", "-purpose", "sslclient")
    assert verifies("broker/server.crt", "-purpose", "sslserver", "-verify_hostname", "broker.lan")
    assert not verifies("cameras/gate/client.crt", "-purpose", "sslserver")


def test_revoking_replaces_one_key_and_a_backup_cannot_bring_it_back(tmp_path):
    provision(site(), tmp_path)
    before, old = snapshot(tmp_path), certificate(tmp_path / "cameras/gate/client.crt")
    report = provision(site(), tmp_path, revoke=["gate"])
    assert (report.revoked, report.created) == (["gate"], ["gate"])
    assert "restart the broker" in report.notes[-1]
    after = snapshot(tmp_path)
    changed = [name for name in before if name.endswith(".key") and before[name] != after[name]]
    assert changed == ["cameras/gate/client.key"]

    (tmp_path / "cameras/gate/client.key").write_bytes(before["cameras/gate/client.key"][0])
    (tmp_path / "broker/revoked.crl").unlink()
    provision(site(), tmp_path)
    assert certificate(tmp_path / "cameras/gate/client.crt").public_key() != old.public_key()
    assert revoked_serials(tmp_path) == {old.serial_number}


def test_a_camera_that_left_can_be_revoked_even_without_its_folder(tmp_path):
    provision(site(PAIR | {"shed": 90}), tmp_path)
    serial = certificate(tmp_path / "cameras/shed/client.crt").serial_number
    shutil.rmtree(tmp_path / "cameras/shed")
    assert "--revoke shed" in provision(site(), tmp_path).notes[-1]
    assert provision(site(), tmp_path, revoke=["shed"]).created == []
    assert revoked_serials(tmp_path) == {serial}


def test_a_lost_key_is_replaced_with_a_warning_that_it_still_works(tmp_path):
    provision(site(), tmp_path)
    (tmp_path / "cameras/gate/client.key").unlink()
    assert "--revoke gate" in provision(site(), tmp_path).notes[0]


@pytest.mark.parametrize(
    ("written", "dialled", "listener"),
    [
        ("mqtt://127.0.0.1:1883", "mqtts://127.0.0.1:8883", "8883 127.0.0.1"),
        ("mqtt://localhost:2000", "mqtts://localhost:2000", "2000 127.0.0.1"),
        ("mqtt://[fd00::7]", "mqtts://[fd00::7]:8883", "8883"),
        ("mqtts://büro.lan:9000", "mqtts://büro.lan:9000", "9000"),
    ],
)
def test_any_address_becomes_one_with_tls(tmp_path, written, dialled, listener):
    report = provision(site(url=written), tmp_path)
    assert load_site(tmp_path / "cameras/gate/site.toml").broker.url == dialled
    assert f"\nlistener {listener}\n" in (tmp_path / "broker/mosquitto.conf").read_text()
    assert any("Clients will connect to" in note for note in report.notes) == (written != dialled)


def test_a_new_address_is_remembered_and_the_old_one_stays_valid(tmp_path):
    provision(site(), tmp_path)
    key = (tmp_path / "broker/server.key").read_bytes()
    provision(site(), tmp_path, url="mqtts://192.0.2.7")
    assert provision(site(), tmp_path).url == "mqtts://192.0.2.7"
    assert provision(site(url="mqtts://third.lan"), tmp_path).url == "mqtts://third.lan"
    extensions = certificate(tmp_path / "broker/server.crt").extensions
    names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {str(name.value) for name in names} >= {"broker.lan", "192.0.2.7", "third.lan"}
    assert (tmp_path / "broker/server.key").read_bytes() == key


def test_a_camera_folder_stands_alone_with_its_profiles(tmp_path):
    ideal = (data_dir("hardware_profiles") / "ideal.toml").read_text()
    for folder in ("a", "b", "sites"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "tête.toml").write_text(f"# {folder}\n{ideal}")
    text = line_of(PAIR, defaults={"profile": "../a/tête.toml"}, broker={"username": "old"})
    own = f'id = "dock"\nprofile = "{tmp_path}/b/tête.toml"'
    (tmp_path / "sites/site.toml").write_text(text.replace('id = "dock"', own))
    provision(load_site(tmp_path / "sites/site.toml"), tmp_path / "out")
    card = shutil.move(tmp_path / "out/cameras/gate", tmp_path / "card")
    copy = load_site(card / "site.toml")
    for camera, folder in (("gate", "a"), ("dock", "b")):
        path = copy.cameras[camera].settings.profile
        assert path.isascii() and (card / path).read_text().startswith(f"# {folder}\n")
    assert (copy.broker.key_file, copy.broker.username) == (card / "client.key", None)


def test_a_large_site_is_stored_once(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "_MAX_COPIED_BYTES", 100)
    provision(site(), tmp_path)
    provision(site(PAIR | {"shed": 90}), tmp_path)
    assert (tmp_path / "cameras/dock/site.toml").samefile(tmp_path / "cameras/gate/site.toml")
    assert "shed" in load_site(tmp_path / "cameras/dock/site.toml").cameras


def test_passwords_stay_in_their_own_files(tmp_path):
    (tmp_path / "site.toml").write_text(line_of(PAIR, name="north yard"))
    result = sweepmesh("provision", "site.toml", "-o", "out", "--passwords", cwd=tmp_path)
    broker = load_site(tmp_path / "out/cameras/gate/site.toml").broker
    secret = broker.password_file.read_bytes().strip()
    assert (broker.username, broker.password_file.stat().st_mode & 0o777) == (
        "gate@north yard",
        0o600,
    )
    assert result.returncode == 0 and secret.decode() not in result.stdout + result.stderr
    holding = [name for name, (data, _) in snapshot(tmp_path).items() if secret in data]
    assert holding == ["out/cameras/gate/password"]


@pytest.mark.parametrize(
    ("damage", "changed", "options", "words"),
    [
        (None, {"name": "other"}, {}, "belongs to the site 'test'"),
        (None, {}, {"revoke": ["dock", "gaet"]}, "Closest match: gate"),
        (None, {}, {"revoke": ["../authority"]}, "has no login in force"),
        (None, {}, {"passwords": True}, "uses certificates"),
        (None, {"east_m": {"Gate": 0, "dock": 60}}, {}, "differs only in case"),
        (None, {"home_assistant": {"enabled": True, "prefix": "sweepmesh"}}, {}, "another prefix"),
        (("authority/ca.key", None), {}, {}, "ca.key: is missing"),
        (("authority/ca.key", "junk"), {}, {}, "ca.key: is damaged"),
        (("cameras/gate/client.key", "junk"), {}, {}, "client.key: is damaged"),
        (("provision.json", None), {}, {}, "no provision.json"),
        (("provision.json", "{"), {}, {}, "provision.json: is damaged"),
    ],
)
def test_what_is_refused_changes_nothing(tmp_path, damage, changed, options, words):
    provision(site(), tmp_path)
    if damage:
        path, content = tmp_path / damage[0], damage[1]
        path.write_text(content) if content else path.unlink()
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=words):
        provision(site(**changed), tmp_path, **options)
    assert snapshot(tmp_path) == before


def test_the_command_reports_in_json_and_words_a_bad_folder(tmp_path):
    (tmp_path / "site.toml").write_text(line_of(PAIR))
    made = sweepmesh("provision", "site.toml", "-o", "a/b", "--json", cwd=tmp_path)
    assert json.loads(made.stdout)["created"] == [*PAIR, *ROLES]
    refused = sweepmesh("provision", "site.toml", "-o", "site.toml", cwd=tmp_path)
    assert refused.returncode == 2 and "cannot be written" in refused.stderr
