"""The pages about plugins/restoration agree with its source and its results."""

import re
from pathlib import Path

from cofire.results.stored_run import Run

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "plugins/restoration"


def read(path):
    return path.read_text(encoding="utf-8")


def test_the_guide_quotes_the_package():
    guide = read(ROOT / "docs/guides/tasks.md")
    blocks = re.findall(r"^```(?:python|toml)\n# (\S+)\n(.*?)^```", guide, re.M | re.S)
    assert len(blocks) == guide.count("```python") + guide.count("```toml") > 0
    for file, code in blocks:
        assert code in read(PACKAGE / file), file


def test_superslicing_leads_significantly_on_both_datasets():
    rankings = [each.by_scorer["psnr"] for each in Run.read(PACKAGE / "leaderboard").rankings]
    assert [each.leader.learner for each in rankings] == ["superslicing"] * 2
    assert not any(each.close_rivals() for each in rankings)


def test_the_manual_quotes_the_segmentation_and_its_one_significant_difference():
    results, manual = read(PACKAGE / "segmentation.md"), read(ROOT / "docs/methods/restoration.md")
    rows = re.findall(r"^\| ([a-z -]+) \| (0\.\d+ \| 0\.\d+) \|$", results, re.M)
    assert len(rows) == 3
    for name, scores in rows:
        assert re.search(rf"\| {name} \| \S+ \| {re.escape(scores)} \|", manual)
    intervals = re.findall(r"\(([-+])\S+ to ([-+])\S+\)", results)
    assert ["".join(signs) for signs in intervals] == ["-+", "-+", "-+", "--", "-+", "-+"]
