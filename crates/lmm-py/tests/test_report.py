"""The command's HTML report, in a real browser."""

import os
import subprocess
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"
# Says whether the page fits its window, and how wide its narrowest chart is.
PROBE = """<script>
const charts = [...document.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().width);
const fits = document.documentElement.scrollWidth <= innerWidth;
document.title = `fits ${fits}, drawn ${charts.length > 0 && Math.min(...charts) > 300}`;
</script>"""


@pytest.mark.parametrize(
    ("name", "job"), [("risk", "exposure/job.toml"), ("calibrate", "euribor/smile.toml")]
)
def test_a_report_fits_a_narrow_and_a_wide_window(name, job, tmp_path):
    page = tmp_path / "page.html"
    arguments = [name, EXAMPLES / job, "--paths=512", "--report", page]
    subprocess.run([os.environ["LMM_COMMAND"], *arguments], check=True)
    page.write_text(page.read_text() + PROBE)
    for width in (500, 1400):
        options = ["--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'browser'}"]
        browser = ["chromium", *options, f"--window-size={width},900", "--dump-dom", page.as_uri()]
        shown = subprocess.run(browser, check=True, capture_output=True, text=True, timeout=120)
        assert "<title>fits true, drawn true</title>" in shown.stdout
