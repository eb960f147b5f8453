import pytest

from sweepmesh.node.periods import time_sync


@pytest.mark.parametrize(
    ("kernel", "systemd", "expected"),
    [(True, "no", True), (False, "yes", False), (None, "yes", True), (None, "no", False)],
)
def test_systemd_is_asked_only_if_the_kernel_will_not_say(
    tmp_path, monkeypatch, kernel, systemd, expected
):
    (tmp_path / "timedatectl").write_text(f"#!/bin/sh\necho {systemd}\n")
    (tmp_path / "timedatectl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv(time_sync.TRUST_VARIABLE, raising=False)
    monkeypatch.setattr(time_sync, "_TIMESYNCD_MARK", str(tmp_path / "synchronized"))
    monkeypatch.setattr(time_sync, "_ask_kernel", lambda: kernel)
    assert time_sync.is_synchronised() is expected
    (tmp_path / "synchronized").touch()
    assert time_sync.is_synchronised()
