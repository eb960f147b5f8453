import pytest

from sweepmesh.heads.http import refusals


@pytest.fixture(autouse=True)
def no_earlier_refusals(monkeypatch, tmp_path):
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(refusals, "_known", {})
