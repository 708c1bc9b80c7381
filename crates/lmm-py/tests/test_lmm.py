"""The installed package against the command, whose path is in LMM_COMMAND."""

import datetime
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import lmm
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster

ROOT = Path(__file__).parents[3]
BOOK = ROOT / "examples/euribor/job.toml"
QUOTES = ROOT / "examples/euribor/calibrate.toml"
CAP = ROOT / "benches/peers/jobs/cap40.toml"


def command(*arguments):
    run = [os.environ["LMM_COMMAND"], *map(str, arguments), "--json"]
    return json.loads(subprocess.run(run, capture_output=True, check=True).stdout)


def job(**trade):
    return {
        "market": {
            "date": datetime.date(2026, 6, 15),
            "convention": "sofr",
            "curve": {"time": np.array([1.0, 5.0]), "zero": ["4%", 0.035]},
        },
        "model": {"volatility": {"kind": "flat", "sigma": 0.2}},
        "trade": [{"id": "cap", "kind": "cap", "end": "2Y", "strike": "atm", **trade}],
    }


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **options)
    with cluster, Client(cluster) as client:
        yield client


def test_each_function_returns_what_the_command_prints(tmp_path):
    assert lmm.price(BOOK, paths=4096, seed=3) == command("price", BOOK, "--paths=4096", "--seed=3")
    model = tmp_path / "model.toml"
    fit = lmm.calibrate(str(QUOTES))
    assert fit == command("calibrate", QUOTES, "--out", model)
    expected = command("risk", QUOTES, "--model", model, "--paths=2048", "--gamma", "--quotes")
    assert lmm.risk(QUOTES, model=fit, paths=2048, gamma=True, quotes=True) == expected
    assert lmm.price(QUOTES, model=model, paths=2048) == lmm.price(QUOTES, model=fit, paths=2048)


def test_scenarios_are_the_commands_array(tmp_path):
    drawn = lmm.simulate(CAP, paths=100)
    scenarios = drawn.pop("scenarios")
    assert drawn == command("simulate", CAP, "--paths=100", "--out", tmp_path / "paths.npy")
    assert scenarios.shape == (100, 42, 42)
    assert np.array_equal(scenarios, np.load(tmp_path / "paths.npy"))


def test_a_dict_is_a_job_and_its_faults_are_named():
    assert lmm.price(job())["trades"][0]["price"] > 0
    faults = [
        (job(strik=1), {}, "did you mean `strike`"),
        (job(strike=float("nan")), {}, "trade `cap`: strike: must be a finite number"),
        (job(strike=object()), {}, "cannot hold"),
        (job(), {"paths": -1}, "`paths` must be a whole number"),
        (job(), {"scheme": "fast"}, "fast"),
        ("none.toml", {}, "none.toml: cannot be read"),
    ]
    for faulty, options, message in faults:
        with pytest.raises(lmm.JobError, match=message):
            lmm.price(faulty, **options)


def test_other_threads_run_meanwhile_and_ctrl_c_ends_a_long_call():
    # The timer is a Python thread, so it can fire only if the call has let go of the GIL.
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        lmm.price(CAP, paths=2**34)


def test_a_cluster_gives_the_commands_bits_without_a_shared_disk(client, tmp_path, monkeypatch):
    # Only this process can find the job's files, since their names start from its own folder.
    shutil.copytree(BOOK.parent, tmp_path / "book")
    monkeypatch.chdir(tmp_path / "book")
    assert lmm.price("job.toml", client=client, paths=8192) == command(
        "price", BOOK, "--paths=8192"
    )
    expected = command("risk", BOOK, "--paths=4096", "--gamma")
    assert lmm.risk("job.toml", client=client, paths=4096, gamma=True) == expected
    assert lmm.price(job(), client=client) == lmm.price(job())


def test_a_worker_that_dies_changes_nothing(client):
    killed = []

    def kill_a_busy_worker():
        while not (busy := [name for name, tasks in client.processing().items() if len(tasks) > 1]):
            time.sleep(0.02)
        time.sleep(0.5)
        killed.append(client.run(os.getpid, workers=busy[:1])[busy[0]])
        os.kill(killed[0], signal.SIGKILL)

    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    report = lmm.price(CAP, client=client, paths=2**21)
    assert killed and report == command("price", CAP, f"--paths={2**21}")


def test_the_manuals_examples_run(tmp_path):
    page = "".join(
        (ROOT / "docs" / name).read_text() for name in ("python.md", "tutorial-python.md")
    )
    for number, example in enumerate(re.findall(r"```python\n(.*?)```", page, re.DOTALL)):
        script = tmp_path / f"example_{number}.py"
        script.write_text(example)
        subprocess.run([sys.executable, script], cwd=ROOT, check=True)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_stand_for_tables_and_hold_results(library):
    days = np.array(["2027-06-15", "2031-06-16"], dtype="datetime64[ns]")
    rows = {
        "id": ["a", "b"],
        "kind": ["swap", "bermudan"],
        "start": [None, "1Y"],
        "end": [days[1].astype("datetime64[D]").item()] * 2,
        "strike": [0.04, 0.035],
        "notional": [250.125, None],
        "exercise": [None, [datetime.date(2028, 6, 20)]],
    }
    plain = job()
    plain["market"]["curve"] = {"date": days, "zero": [0.04, 0.035]}
    plain["trade"] = [{k: v[row] for k, v in rows.items() if v[row] is not None} for row in (0, 1)]
    framed = {**plain, "trade": None, "trades": library.DataFrame(rows)}
    curve = library.DataFrame({"date": days, "zero": [0.04, 0.035]})
    framed["market"] = {**plain["market"], "curve": curve}
    if library is pd:
        framed["market"]["curve"] = pd.DataFrame({"zero": [0.04, 0.035]}, index=days)
    report = lmm.risk(framed, paths=1024)
    assert report == lmm.risk(plain, paths=1024)
    assert report["inputs"]["curve_delta"][0] == 1
    prices = lmm.frame(report, "trades", library=library.__name__)
    deltas = lmm.frame(report, "delta", library=library.__name__)
    assert list(prices["price"]) == [trade["price"] for trade in report["trades"]]
    assert list(deltas["delta"])[-len(report["total"]["delta"]) :] == report["total"]["delta"]


def test_check_lists_errors_and_raises_none():
    assert lmm.check(BOOK) == command("check", BOOK)
    assert "`strik`" in lmm.check(job(strik=1))["errors"][0]


def test_curves_come_from_quotes_and_give_par_risk():
    pillars = lmm.frame(lmm.curve(BOOK), "pillars", library="pandas")
    assert pillars["residual"].abs().max() < 1e-12
    report = lmm.risk(BOOK, paths=4096)
    ladder = lmm.frame(report, "par_delta", library="pandas")
    projection = pillars[pillars["curve"] == "curve"]
    assert list(ladder[ladder["id"] == "total"]["tenor"]) == list(projection["tenor"])
    assert len(lmm.frame(report, "hedge", library="polars")) == len(pillars)


def test_exposure_stress_and_a_tolerance_have_the_commands_bits_on_a_cluster(client):
    book = ROOT / "examples/exposure/job.toml"
    for name in ("exposure", "stress"):
        expected = command(name, book, "--paths=1024")
        function = getattr(lmm, name)
        assert function(book, paths=1024) == function(book, paths=1024, client=client) == expected
    accurate = {**job(), "method": {"engine": "mc", "tolerance": "0.2bp"}}
    assert lmm.price(accurate, client=client) == lmm.price(accurate)


def test_a_notebook_shows_tables_with_ids_as_text():
    page = lmm.price(job(id="<b>x"))._repr_html_()
    assert "<td>&lt;b&gt;x</td>" in page
    assert "<th>price</th>" in page
