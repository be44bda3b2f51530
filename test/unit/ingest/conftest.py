import pytest
import town

from mod_fusion.gp.model import Model
from mod_fusion.ingest import build, models, preview


def _unfitted(positions, counts, *_, **__):
    """A valid model, which differs with the counts that it is given but takes no time."""
    return Model(float(counts.mean()), 1.0, 1.0 + float(counts.var()), (300.0, 300.0), (0,))


@pytest.fixture(autouse=True)
def _only_read(request, monkeypatch):
    """Most of these tests are about reading, so their builds fit nothing and draw nothing."""
    if "whole_build" not in request.fixturenames:
        monkeypatch.setattr(build, "fit_model", _unfitted)
        monkeypatch.setattr(models, "fit_model", _unfitted)
        monkeypatch.setattr(build, "estimate_edge_times", lambda *_: None)
        monkeypatch.setattr(preview, "preview_png", lambda _: None)


@pytest.fixture
def whole_build():
    """Ask for this to have a build fit its models and travel times, and draw its preview."""


@pytest.fixture
def write(tmp_path):
    def write(content, name="trips.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def trips(write):
    return write(town.table(town.trips()))
