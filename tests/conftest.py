import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from qnverify.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(params=[True, False], ids=["with fork", "without fork"])
def either_system(request, tmp_path, monkeypatch):
    """Whether processes can fork. If not, neither can any Python that the test starts."""
    monkeypatch.chdir(tmp_path)
    folders = [str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(folders))
    if not request.param:
        (tmp_path / "sitecustomize.py").write_text("import os, random\ndel os.fork\n")
        monkeypatch.delattr(os, "fork")
    return request.param
