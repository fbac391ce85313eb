"""The docs' examples against a real server, and their lists against the code."""

import glob
import json
import math
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import httpx
import pytest

from app.cli import main
from app.runtime.settings import PREFIX, Settings
from service_core.market.sheets import read_history, read_sheet, read_trades
from service_core.rates import Scenarios, Trades, calibrate_cube_sheet, run_scenarios
from tests.support import ROOT

README = (ROOT / "README.md").read_text()
PAGES = {page: page.read_text() for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
BY_PAGE = {page.name: re.findall(r"```sh\n(curl .*?)```", t, re.S) for page, t in PAGES.items()}
SCENARIO_STEPS = BY_PAGE.pop("scenarios.md")  # Each of these uses the files of those before it.
BLOCKS = [block for blocks in BY_PAGE.values() for block in blocks]
CURLS = [block for block in BLOCKS if " -F " not in block]
PYTHON = [
    code for text in PAGES.values() for code in re.findall(r"```python\n(.*?)```", text, re.S)
]


def run_example(name, *arguments):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    environment = os.environ | {"NO_PROXY": "127.0.0.1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_the_two_examples_agree_on_the_book(server, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    printed = run_example("book_over_http.py", server.url)
    assert printed == run_example("book_in_python.py")
    assert re.search(r"12 swaptions is worth [\d,]{7,}", printed)
    # The one trade near 3M x 10Y is close to the money, where vega is Bachelier's.
    [vega] = re.findall(r"^ *0.25Y(?: +\S+){3} +(\S+)", printed, re.M)
    annuity, density = 8.22, 1 / math.sqrt(2 * math.pi)
    expected = 5e7 * annuity * math.sqrt(0.25) * density * 1e-4
    assert float(vega.replace(",", "")) == pytest.approx(expected, rel=0.05)


def test_the_notebook_example_gives_labelled_risk_and_the_var_of_the_files(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    made = runpy.run_path("examples/notebook.py")
    paths = [f"examples/made_up_{name}.csv" for name in made["names"]]
    market = dict(shift="auto", index="USD-SOFR", valuation_date="2024-03-19")
    cube = calibrate_cube_sheet(read_sheet(paths[:3]), **market).cube
    trades = Trades.from_sheet(read_trades("examples/made_up_book.csv"))
    found = run_scenarios(cube, trades, Scenarios(**read_history(paths[3:]).scenarios), 0.99)
    assert made["found"].var == pytest.approx(found.var, rel=1e-9)
    printed = capsys.readouterr().out
    assert all(label in printed for label in ("made-up-12", "5Yx5Y", f"{found.var:,.0f}"))
    script = (ROOT / "examples/notebook.py").read_text().split('"""\n\n')[1]
    assert script in PAGES[ROOT / "docs/python.md"]


def test_the_commands_that_need_no_server_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [block] = re.findall(
        r"```sh\n(sabr-service examples.*?)```", PAGES[ROOT / "docs/command.md"], re.S
    )
    for line in block.replace("\\\n", "").splitlines():
        words = [one for word in shlex.split(line) for one in glob.glob(word) or [word]]  # noqa: PTH207
        with pytest.raises(SystemExit, match=r"^0$"):
            main(words[1:])
    assert (tmp_path / "risk.xlsx").exists()


def test_the_curl_example_gives_the_answer_shown(server):
    _, address, flag, body = shlex.split(re.search(r"```sh\n(curl .*?)```", README, re.S)[1])
    shown = json.loads(re.search(r"```json\n(.*?)```", README, re.S)[1])
    assert flag == "-d"
    answer = httpx.post(
        address.replace("localhost:8000", server.url),
        content=body,
        headers={"content-type": "application/x-www-form-urlencoded"},  # as curl sends it
        trust_env=False,
    ).json()
    assert answer["prices"] == pytest.approx(shown["prices"], abs=5e-7)
    assert answer["strikes"] == shown["strikes"]
    assert answer["warnings"] == shown["warnings"]


@pytest.mark.parametrize("curl", CURLS, ids=lambda curl: re.search(r"8000([\w/-]+)", curl)[1])
def test_every_curl_example_works(curl, client):
    _, address, *data = shlex.split(curl.replace("\\\n", ""))
    body = data and ((ROOT / data[1][1:]).read_bytes() if data[1][0] == "@" else data[1])
    path = address.removeprefix("localhost:8000")
    response = client.post(path, content=body) if body else client.get(path)
    assert response.status_code == 200, response.text
    assert '"error"' not in response.text


@pytest.fixture
def shell(server, tmp_path):
    """Run a block of commands in one folder, and return the answer that it prints."""
    if not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("needs curl and jq")
    (tmp_path / "examples").symlink_to(ROOT / "examples")

    def run(block):
        script = block.replace("localhost:8000", server.url).replace("curl ", "curl --noproxy '*' ")
        done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, check=True)
        return json.loads(done.stdout)

    return run


@pytest.mark.parametrize("block", [block for block in BLOCKS if block not in CURLS], ids=len)
def test_the_commands_that_send_files_work(block, shell):
    assert shell(block)["warnings"] == []


def test_the_page_on_scenarios_goes_from_files_to_a_ladder_a_var_and_an_explain(shell):
    ladder, var, explain = answers = list(map(shell, SCENARIO_STEPS))
    assert [(one["warnings"], one["failures"]) for one in answers] == [([], [])] * 3
    assert (len(ladder["pnl"]), ladder["pnl"][7]) == (15, 0.0)
    assert (len(var["pnl"]), var["var"]) == (100, -min(var["pnl"]))
    assert explain["value_before"] == pytest.approx(ladder["total"])
    assert explain["total"]["time"] != 0.0


def test_the_book_on_dask_adds_up_to_the_whole_book(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    printed = run_example("book_on_dask.py")

    def files(*names):
        return {name: (ROOT / f"examples/made_up_{name}.csv").read_bytes() for name in names}

    sheet = read_sheet(files("smiles", "atm", "curve"))
    cube = calibrate_cube_sheet(sheet, shift="auto", day_count_factor=1).cube
    trades = Trades(**read_trades(files("book")["book"]).columns)
    history = read_history(files("history_vols", "history_curve"))
    whole = run_scenarios(cube, trades, Scenarios(**history.scenarios), confidence=0.99)
    assert "in 2 parts" in printed
    figures = [float(text.replace(",", "")) for text in re.findall(r"-?[\d,]+\.\d\d", printed)]
    expected = [whole.total, whole.var, whole.expected_shortfall, whole.pnl.mean()]
    assert figures == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("code", PYTHON, ids=len)
def test_every_python_example_runs(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert "nan" not in capsys.readouterr().out


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower(), (
                    page,
                    anchor,
                )


def test_every_setting_and_warning_is_listed():
    settings = {PREFIX + name.upper() for name in Settings.model_fields}
    assert set(re.findall(r"SABR_\w+", PAGES[ROOT / "docs/deployment.md"])) == settings

    files = [*ROOT.glob("app/**/*.py"), *ROOT.glob("service_core/**/*.py")]
    codes = {code for f in files for code in re.findall(r'Notice\(\s*"(\w+)"', f.read_text())}
    assert len(codes) > 20
    assert [code for code in codes if f"`{code}`" not in PAGES[ROOT / "docs/api.md"]] == []
