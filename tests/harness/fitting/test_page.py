"""report.html, used in headless Chromium with the mouse and the keyboard."""

import base64
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import cofire
from browser import chromium, opened, settle
from simulated_fits import imaging, null

ATTACKS = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(1)>",
    "<b>a</b> &amp; $x",
]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def recording():
    truth = imaging(40, 3000, assemblies=3, size=8)
    names, stimulus = [f"cell {n}" for n in range(40)], np.zeros((3000, 2))
    for neuron, name in zip(truth.members[1], ATTACKS, strict=False):
        names[neuron] = name
    stimulus[truth.moments[1] - 2, 0] = stimulus[15::140, 1] = 1
    stimulus[:, 1] *= 1 - stimulus[:, 0]
    return replace(
        cofire.load(truth.traces, rate=10),
        neurons=names,
        covariates={"<u>odour</u>": stimulus},
        channels={"<u>odour</u>": ["<s>mint", "pine"]},
        positions=np.random.default_rng(0).random((40, 2)),
    )


@pytest.fixture(scope="module")
def folder(recording, tmp_path_factory):
    return cofire.fit(recording, out=tmp_path_factory.mktemp("page")).folder


def frames(page):
    settle(page)
    found = re.search(r"Frames ([\d,]+) to ([\d,]+)", page.inner_text("#range"))
    return [int(number.replace(",", "")) for number in found.groups()]


def plotted(page, plot, what):
    return page.evaluate(f"document.querySelector('{plot}').{what}")


def test_choosing_an_assembly_shows_its_members_traces_map_and_tuning(browser, folder, recording):
    members = pd.read_csv(folder / "assemblies.csv")
    number = members["pattern"][members["neuron"] == ATTACKS[0]].item()
    own = members[members["pattern"] == number]
    with opened(browser, folder) as page:
        page.click(f"#choice-{(number + 1) % 3}")
        settle(page)
        assert "no significant tuning" in page.inner_text("#tuning h3")
        page.get_by_text(f"Assembly {number}").first.click()
        settle(page)
        assert page.inner_text("#details h2") == f"Assembly {number}"
        assert page.locator("#members td:first-child").all_inner_texts() == own["neuron"].tolist()
        shares = page.locator("#members td:last-child").all_inner_texts()
        assert [*map(float, shares)] == pytest.approx(own["participation"], abs=0.006)
        places = recording.positions[[*map(recording.neurons.index, own["neuron"])], 0]
        assert plotted(page, "#map", "data[1].x") == pytest.approx(places, abs=1e-5)
        assert page.inner_text("#tuning h3").startswith("<u>odour</u>: prefers <s>mint")

        texts = page.locator("#timeline text, #tuning text").all_text_contents()
        assert {ATTACKS[2], "<u>odour</u>", "<s>mint"} <= set(texts)
        assert not page.locator("main img, main b, main u, main s").count()

        page.click("#next")
        first, last = frames(page)
        trace = recording.traces[first : last + 1, recording.neurons.index(own["neuron"].iloc[-1])]
        assert np.corrcoef(plotted(page, "#timeline", "data.at(-1).y")[::2], trace)[0, 1] < -0.999


def test_the_keyboard_alone_chooses_and_zooms_down_to_the_single_events(browser, folder, recording):
    members, periods = (pd.read_csv(folder / name) for name in ("assemblies.csv", "activity.csv"))
    with opened(browser, folder, color_scheme="dark") as page:
        assert frames(page) == [0, 2999]
        for key in ("Tab", "ArrowDown", "n", "n", "n", "p"):
            page.keyboard.press(key)
        first, last = frames(page)
        assert page.inner_text("#details h2") == "Assembly 1"
        period = periods.query("pattern == 1").iloc[1]
        assert abs((first + last) - (period["first_frame"] + period["last_frame"])) <= 2

        for _ in range(6):
            page.keyboard.press("+")
        first, last = frames(page)
        assert last - first + 1 == 8
        source = plotted(page, "#timeline", "layout.images[0].source")
        opacity = imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))[..., 3]
        rows = [*map(recording.neurons.index, members["neuron"])]
        rows += [n for n in range(40) if n not in rows]
        sizes = zip(opacity.shape, (40, 8), strict=True)
        middles = np.ix_(*(((np.arange(n) + 0.5) * pixels / n).astype(int) for pixels, n in sizes))
        expected = recording.events[first : last + 1][:, rows].toarray().T
        assert expected.sum() >= 5
        assert np.array_equal(opacity[middles] > 0.5, expected)

        page.keyboard.press("ArrowRight")
        assert frames(page) == [first + 4, last + 4]
        page.keyboard.press("0")
        assert frames(page) == [0, 2999]


def test_the_mouse_zooms_by_dragging_and_chooses_by_clicking_a_band(browser, folder):
    with opened(browser, folder) as page:
        box = page.locator("#timeline image").first.bounding_box()

        def at(x, y):
            return box["x"] + x * box["width"], box["y"] + y * box["height"]

        page.mouse.click(*at(0.5, 0.5))  # Each band is a fifth of the rows.
        settle(page)
        assert page.inner_text("#details h2") == "Assembly 2"
        assert page.is_checked("#choice-2")
        page.mouse.move(*at(0.2, 0.9))
        assert "neuron cell" in page.inner_text("#pointer")
        page.mouse.down()
        page.mouse.move(*at(0.4, 0.9), steps=4)
        page.mouse.up()
        page.wait_for_function("() => !document.getElementById('range').value.includes('2,999')")
        assert frames(page) == pytest.approx([600, 1200], abs=15)
        page.click("#zoom-out")
        assert frames(page) == pytest.approx([300, 1500], abs=30)


def test_a_recording_without_assemblies_still_has_its_raster(browser):
    with opened(browser, cofire.fit(null("", 0, 20, 600)).folder) as page:
        assert "no assemblies" in page.inner_text("#summary")
        assert page.locator("#timeline image").count() == 1
        assert page.is_hidden("#details")
        assert page.is_disabled("#next")


def test_the_page_marks_the_edges_of_stretches_and_counts_the_source_s_frames(browser):
    recorded = np.arange(900) % 300 >= 100
    recording = replace(null("", 0, 12, 600), lengths=[200] * 3, recorded=recorded)
    with opened(browser, cofire.fit(recording, learner="linkage:smoothing=0").folder) as page:
        assert frames(page) == [100, 899]
        lines = "layout.shapes.filter((each) => each.type === 'line').map((each) => each.x0)"
        assert plotted(page, "#timeline", lines) == [200, 400]
