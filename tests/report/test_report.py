import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import complete_network, expected, folder_of

import secinvest as si

NAMES = ["<b>x</b>", "$a$", "</style><script>alert(1)</script>", "long" * 40]
CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
PROBE = """<script>
const measured = ({contentWindow: page, contentDocument: {documentElement: root}}) => [
  root.scrollWidth - root.clientWidth,
  page.performance.getEntriesByType("resource").length,
  root.querySelectorAll("h2").length,
];
onload = () => {
  document.title = JSON.stringify([...document.querySelectorAll("iframe")].map(measured));
};
</script>
<iframe src="report.html" width="360"></iframe><iframe src="report.html" width="1280"></iframe>"""


def report(cli, *arguments, status=0):
    assert cli("report", *arguments, "--out", "report.html").status == status
    text = Path("report.html").read_text(encoding="utf-8")
    return text, {
        key: float(value.replace(",", "")) for key, value in re.findall(r'id="(\w+)">([^<]+)', text)
    }


@pytest.fixture
def awkward(cli):
    columns = {"name": NAMES, "efficacy": 1e-9, "gamma": 0.5}
    complete_network([9e11, 5e11, 3e11, 1e11], [4e9], **columns).save("awkward")
    Path("plan.csv").write_text(f"name,received\n{NAMES[3]},9e9\n")
    return report(cli, "awkward", "--audit", "plan.csv")[0]


def test_the_numbers_are_the_result_s(cli):
    rows = {row["gamma"]: row["true_loss"] for row in expected("paper") if not row["tau"]}
    numbers = report(cli, folder_of("paper"))[1]
    wanted = {"before": 31 * np.exp(-2), "after": rows[0.5], "spent": 14, "left": 0}
    wanted["misperception"] = rows[0.5] - rows[1]
    assert {key: numbers[key] for key in wanted} == pytest.approx(wanted, rel=1e-3)
    assert report(cli, folder_of("paper"), "--gamma", 1)[1]["next"] == pytest.approx(
        rows[1] / 5, rel=1e-2
    )
    attacked = report(cli, folder_of("paper"), "--strikes", 1)[1]
    assert attacked["after"] == pytest.approx(expected("attacker")[1]["true_loss"], rel=1e-3)


def test_names_stay_text(awkward):
    assert all(html.escape(name) in awkward for name in NAMES[:3])
    assert "<b>x" not in awkward and "<script" not in awkward and "://" not in awkward


def test_doubts_are_on_the_page(cli, bounds):
    text = report(cli, bounds, "--method", "admm", "--max-iter", 1, status=1)[0]
    assert text.index("not certified") < text.index("<h1>")
    assert "nothing can go to lab" in text and str(bounds.parent) not in text


def test_a_large_page_says_what_it_leaves_out(cli):
    si.random_network(1_000, 30).save("large")
    text = report(cli, "large")[0]
    assert len(text) < 50_000 and "Left out: 985 smaller risks" in text


@pytest.mark.skipif(not CHROMIUM, reason="the browser test needs Chromium on the path")
def test_a_browser_finds_no_error_request_or_overflow(awkward, tmp_path):
    Path("probe.html").write_text(PROBE)
    flags = [
        "--headless",
        "--no-sandbox",
        "--allow-file-access-from-files",
        "--enable-logging=stderr",
    ]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [CHROMIUM, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "CONSOLE" not in run.stderr
    assert json.loads(re.search("<title>(.*?)</title>", run.stdout)[1]) == [[0, 0, 9]] * 2
