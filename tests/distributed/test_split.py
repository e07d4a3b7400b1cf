from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CASES, case

import secinvest as si


def parts(table):
    return [pd.read_csv(path) for path in sorted(Path("parts").glob(f"part-*/{table}.csv"))]


def test_each_node_has_one_owner_and_a_weight_stays_with_its_source(cli):
    cli("split", CASES / "bounds", "--parts", "5", "--out", "parts")
    assert cli("split", CASES / "bounds", "--parts", "3", "--out", "parts").status == 0
    assert len(parts("links")) == 3
    own = [
        links[links["source"].isin(s["name"])]
        for links, s in zip(parts("links"), parts("sources"), strict=True)
    ]
    assert sum(links["weight"].count() for links in parts("links")) == 9
    tables = [pd.concat(pieces) for pieces in (parts("targets"), parts("sources"), own)]
    rebuilt = si.Network(*tables[:2], tables[2].drop(columns="rank"))
    for name in ("targets", "sources", "links"):
        rows = [
            set(getattr(network, name).to_csv(index=False).split())
            for network in (rebuilt, case("bounds"))
        ]
        assert rows[0] == rows[1]


def test_islands_are_not_cut_and_the_load_is_even(cli):
    random = np.random.default_rng(0)
    island = random.permutation(np.arange(400) % 4)
    links = [
        (f"S{4 * s + i}", f"T{t}") for t, i in enumerate(island) for s in random.permutation(6)[:3]
    ]
    si.Network(
        {"name": [f"T{t}" for t in range(400)], "loss": 1, "existing": 1},
        {"name": [f"S{s}" for s in range(24)], "budget": 1},
        pd.DataFrame(links, columns=["source", "target"]),
    ).save("islands")
    cli("split", "islands", "--parts", "4", "--out", "parts")
    assert [links["rank"].tolist() for links in parts("links")] == [
        [rank] * 300 for rank in range(4)
    ]


@pytest.mark.parametrize("parties", [("clinic", "town"), ("0", "1")])
def test_parties_fix_the_owners(cli, parties):
    network, (first, second) = case("paper"), parties
    network.replace(
        targets=network.targets.assign(party=[second, second, second, first, ""]),
        sources=network.sources.assign(party=[second, first]),
    ).save("owned")
    assert cli("split", "owned", "--out", "parts").status == 0
    assert [table["name"].tolist() for table in parts("sources")] == [["S2"], ["S1"]]
    assert [table["name"].tolist() for table in parts("targets")] == [
        ["T4", "T5"],
        ["T1", "T2", "T3"],
    ]
    assert "use --parts 2" in cli("split", "owned", "--parts", "1", "--out", "parts").err
