"""The layering, and the code that the README, the docs and experiments/ show."""

import ast
import re
import runpy
import shlex

import pytest
from support import ROOT

import secinvest as si

LAYERS = {"model": 1, "solvers": 2, "io": 3, "plot": 3, "studies": 4, "distributed": 4}
LAYERS |= {"paper": 5, "cli": 6}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXPERIMENTS = sorted((ROOT / "experiments").glob("*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    package = ROOT / "secinvest"
    for path in set(package.rglob("*.py")) - set(package.glob("__*.py")):
        own = path.relative_to(package).parts[0]
        for name in imports(path):
            top, used, *_ = [*name.split("."), "cli"]  # the bare package is above them all
            if top == "secinvest" and used in LAYERS and used != own:
                assert LAYERS[used] < LAYERS.get(own, 0), f"{path} imports {name}"


@pytest.mark.parametrize("script", EXPERIMENTS, ids=lambda path: path.stem)
def test_experiments_run_on_the_public_api(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert (tmp_path / f"{script.stem}.png").exists()
    assert not any(name.startswith("secinvest.") for name in imports(script))
    assert set(re.findall(r"\bsi\.(\w+)", script.read_text())) <= set(si.__all__)


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.filterwarnings("error::secinvest.SecinvestWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_in_the_docs_runs_and_is_certified(page, cli):
    cli("example", "hospital")
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["si"] is si


def test_commands_in_the_readme_run(cli):
    lines = "".join(blocks(PAGES[0], "sh")).splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("secinvest ")]
    assert len(commands) > 3
    for command in commands:
        if command[1] != "reproduce":  # which has a test of its own
            assert cli(*command[1:]).status == 0, command


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
