import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from support import CASES

from secinvest.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def hospital(cli):
    cli("example", "hospital")
    return Path("hospital")


@pytest.fixture
def bounds(tmp_path):
    """A copy of the case with every kind of column, to edit."""
    return shutil.copytree(CASES / "bounds", tmp_path / "bounds")
