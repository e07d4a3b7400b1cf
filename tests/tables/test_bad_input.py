import zipfile

import pytest
from support import CASES, case, edit

import secinvest as si

FAULTS = [
    ("targets", "mail,9", ",9", "row 3, column 'name' is empty"),
    ("targets", "lab,", "mail,", "row 7, column 'name' is 'mail': a duplicate of row 3"),
    ("targets", "mail,9", "mail,NaN", "row 3, column 'loss' is 'NaN'"),
    ("targets", "mail,9", "mail,inf", "row 3, column 'loss' is 'inf'"),
    ("targets", "mail,9", "mail,-9", "row 3, column 'loss' is '-9': it cannot be negative"),
    ("targets", "0.8", "1.8", "row 3, column 'gamma' is '1.8': write a number in (0, 1]"),
    ("targets", "0.6,,3", "0.6,4,3", "row 2, column 'min' is '4': it is above max"),
    (
        "targets",
        "1.5,,",
        "1.5,0.2,",
        "row 2, column 'probability' is '0.2': 'existing' is given too",
    ),
    ("targets", "reciprocal", "reciprocle", "did you mean 'reciprocal'?"),
    ("targets", "gamma", "gama", "'gama': did you mean 'gamma'?"),
    ("sources", "budget", "funds", "no column 'budget'"),
    ("sources", "5,2,1\n", "5,2,1\nTotal,16,,\n", "row 5, column 'name' is 'Total': this row sums"),
    ("sources", "it,8,,1", "it,8,000,,1", "row 2 has 5 cells"),
    (
        "links",
        "it,mail",
        "it,billing",
        "row 3, column 'target' is 'billing': a duplicate of the link",
    ),
    ("links", "it,mail", "it,mial", "'mial': unknown target; did you mean 'mail'?"),
    ("links", "it,mail", 'it,"mail', "quote"),
]


@pytest.mark.parametrize(("table", "old", "new", "message"), FAULTS)
def test_a_fault_is_placed_and_explained(cli, bounds, table, old, new, message):
    edit(bounds / f"{table}.csv", old, new)
    run = cli("solve", bounds)
    assert (run.status, run.out) == (2, "")
    assert f"{table}.csv" in run.err and message in run.err


def test_faults_are_listed_together(cli, bounds):
    edit(bounds / "targets.csv", "mail,9", "mail,-9")
    edit(bounds / "sources.csv", "it,8", "it,lots")
    edit(bounds / "links.csv", "it,mail", "it,post")
    assert cli("solve", bounds).err.count(".csv, row") == 3


def test_a_misnamed_links_file_does_not_make_the_network_complete(bounds):
    (bounds / "links.csv").rename(bounds / "link.csv")
    with pytest.raises(si.InputError, match="rename it"):
        si.load(bounds)


@pytest.mark.parametrize("name", ["a.xlsx", "a.toml", "a.pdf", "missing"])
def test_an_unreadable_scenario(cli, tmp_path, name):
    if "." in name:
        (tmp_path / name).write_bytes(bytes(range(256)))
    run = cli("solve", name)
    assert run.status == 2 and name in run.err


@pytest.mark.parametrize(
    "flags",
    [
        ["--gamma", "0"],
        ["--tau", "nan"],
        ["--tol", "-1"],
        ["--max-iter", "0"],
        ["--method", "newton"],
        ["--method", "cvxpy", "--eta", "1"],
    ],
)
def test_a_bad_flag(cli, flags):
    run = cli("solve", CASES / "paper", *flags)
    assert run.status == 2 and flags[-2][2:].replace("-", "_") in run.err


@pytest.mark.parametrize("method", ["auto", "cvxpy", "interior", "admm"])
def test_dollars_without_efficacy(method):
    with pytest.raises(si.InputError, match=r"efficacy.*halves the risk"):
        si.solve(case("dollars").replace(efficacy=1), method)


def test_two_small_tables_cannot_imply_a_huge_network():
    names = [str(i) for i in range(40_000)]
    with pytest.raises(si.InputError, match=r"1,600,000,000 links.*SECINVEST_MAX_LINKS"):
        si.Network({"name": names, "loss": 1, "existing": 1}, {"name": names, "budget": 1})


@pytest.mark.parametrize(
    ("variable", "limit"), [("SECINVEST_MAX_LINKS", "8"), ("SECINVEST_MAX_FILE_MB", "0.0001")]
)
def test_limits_are_adjustable(monkeypatch, variable, limit):
    monkeypatch.setenv(variable, limit)
    with pytest.raises(si.InputError, match=variable):
        case("bounds")


def test_a_workbook_s_unpacked_size_is_limited(tmp_path, monkeypatch):
    case("bounds").save(path := tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", bytes(2_000_000))
    monkeypatch.setenv("SECINVEST_MAX_FILE_MB", "1")
    with pytest.raises(si.InputError, match="when unpacked"):
        si.load(path)
