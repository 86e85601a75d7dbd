import pytest


@pytest.fixture
def no_report(monkeypatch):
    """Its plots take longer than a small study."""
    monkeypatch.setattr("surefem.workflow.pipeline.run.render_report", lambda *_: "")
