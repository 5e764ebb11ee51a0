"""What the charts draw, read back from the picture as a user would: against the labels of its axes."""

import json
import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from pennon_worker.example import EXAMPLE
from tests.app.dashboard.looking import SETTLE

# A chart of the test's own in a real page, so under the real policy and styles.
MAKE = """async (options) => {
  const script = document.querySelector("script[src$='chrome.js']").src;
  const { Chart } = await import(new URL("chart.js", script));
  window.join = (await import(new URL("lines.js", script))).join;
  document.querySelector("main").innerHTML =
    '<div class="chart" id="own"><div class="plot"></div><ul class="legend"></ul></div>';
  window.chart = new Chart(document.getElementById("own"), { ...options, place: (x) => `At ${x}` });
}"""


class Picture:
    def __init__(self, page, selector):
        self.page, self.chart = page, page.locator(selector)

    def show(self, *data, marks=()):
        self.page.evaluate("([data, marks]) => chart.show(data, marks)", [list(data), list(marks)])

    def labels(self, axis):
        return self.chart.locator(f".{axis}-axis text").all_text_contents()

    def scale(self, axis, log=False):
        """From a pixel to a value, or to its power of ten. The last x label may be moved in to fit."""
        texts = self.chart.locator(f".{axis}-axis text").all()[: -1 if axis == "x" else None]
        values = [float(text.text_content().replace("−", "-").replace(",", "")) for text in texts]
        pixels = [float(text.get_attribute(axis)) for text in texts]
        return np.poly1d(np.polyfit(pixels, np.log10(values) if log else values, 1))

    def strokes(self, selector, k=0, log=False):
        """The points of each unbroken stroke of the kth such path."""
        x, y = self.scale("x"), self.scale("y", log)
        strokes = self.chart.locator(selector).nth(k).get_attribute("d").split("M")[1:]
        found = (re.findall(r"([-\d.]+),([-\d.]+)", stroke) for stroke in strokes)
        return [[(x(float(across)), y(float(down))) for across, down in points] for points in found]

    def pixel(self, x):
        box = self.chart.locator("svg").bounding_box()
        return box["x"] + (self.scale("x") - x).roots[0], box["y"] + box["height"] / 2

    def drag(self, start, end):
        self.page.mouse.move(*self.pixel(start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(end))

    def readings(self):
        return self.chart.locator(".legend b, .legend .where").all_text_contents()


def near(*strokes, within=0.02):
    return [[pytest.approx(point, abs=within) for point in stroke] for stroke in strokes]


@pytest.fixture
def make(page, server):
    def make(*series, **options):
        page.goto(f"{server.url}/submit")
        lines = [{"label": "y", "colour": k} | line for k, line in enumerate(series or [{}])]
        page.evaluate(MAKE, {"series": lines} | options)
        return Picture(page, "#own")

    return make


def test_a_jobs_charts_show_its_records(page, server):
    job = server.solve()
    records = server.get(job, "/iterations").json()["iterations"]
    page.goto(f"{server.url}/jobs/{job['id']}")
    objective, residuals = Picture(page, "#objective-chart"), Picture(page, "#residual-chart")
    expect(residuals.chart.locator(".line")).to_have_count(3)
    assert objective.strokes(".line") == near([(each["step"], each["objective"]) for each in records])
    for k, name in enumerate(("feasibility", "stationarity", "penalty")):
        powers = [(each["step"], math.log10(max(each[name], 1e-16))) for each in records]
        assert residuals.strokes(".line", k, log=True) == near(powers)


def test_a_search_shows_its_incumbent_bound_and_gap(page, server):
    job = server.solve(json.loads((EXAMPLE.parent / "few_assets.json").read_text()))
    records = server.get(job, "/iterations").json()["iterations"]
    page.goto(f"{server.url}/jobs/{job['id']}")
    objective, gap = Picture(page, "#objective-chart"), Picture(page, "#residual-chart")
    expect(objective.chart.locator(".legend span")).to_have_text(["Incumbent", "Bound"])
    expect(gap.chart.locator(".legend span")).to_have_text(["Gap"])
    expect(gap.chart.locator(".where")).to_have_text(f"Node {records[-1]['nodes']}")
    for k, name in enumerate(("incumbent", "bound")):
        points = [(each["step"], each[name]) for each in records if each[name] is not None]
        assert objective.strokes(".line", k) == near(points)
    expect(page.locator("#outcome")).to_contain_text(f"after {records[-1]['nodes']} nodes")


def test_what_is_not_finite_is_a_gap(make):
    picture = make()
    picture.show(list(range(9)), [1, 2, None, 4, math.inf, 3, 1, math.nan, -math.inf])
    assert picture.strokes(".line") == near([(0, 1), (1, 2)], [(3, 4)], [(5, 3), (6, 1)])
    assert picture.readings() == ["–", "At 8"]


def test_among_thousands_of_points_a_spike_and_a_lone_point_are_seen(make):
    picture = make()
    values = [0] * 5000
    values[1234], values[2999], values[3001] = 10, None, None
    picture.show(list(range(5000)), values)
    first, _, last = picture.strokes(".line")
    assert (len(first), len(last)) == (2999, 1998)
    assert first[1234] == pytest.approx((1234, 10), abs=0.3)
    assert picture.strokes(".series .dots") == near([(3000, 0)], within=0.3)


def test_a_log_scale_has_a_floor_and_leaves_out_what_is_always_zero(make):
    picture = make({}, {}, log=True)
    picture.show([0, 1, 2, 3], [100, 1e-3, 0, 1e-30], [0, 0, 0, 0])
    assert picture.labels("y") == ["1e−16", "1e−12", "1e−8", "1e−4", "1"]
    assert picture.strokes(".line", 0, log=True) == near([(0, 2), (1, -3), (2, -16), (3, -16)])
    assert picture.strokes(".line", 1, log=True) == []
    assert picture.readings() == ["1e−30", "0", "At 3"]


@pytest.mark.parametrize(
    "values", [[5], [0, 0], [None, None], [1, 1 + 1e-15], [-1.7e308, 1.7e308], [0, 5e-324], [1e9, 1e9 + 100]]
)
def test_awkward_ranges_get_distinct_labels_and_stay_in_the_picture(make, values):
    picture = make()
    picture.show(list(range(len(values))), values)
    labels = picture.labels("y")
    assert 2 <= len(set(labels)) == len(labels) <= 7
    assert picture.labels("x") == ["0", "1"]
    heights = re.findall(r",([^h]+)h0", picture.chart.locator(".series .dots").get_attribute("d"))
    assert [10 < float(height) < 194 for height in heights] == [True for y in values if y is not None]


def test_lines_with_their_own_x_values_pass_each_others_by(make, page):
    picture = make({}, {}, {"dots": True}, wholeX=False)
    lines = [[[0, 2, 10], [1, 3, 1]], [[0.5, 3], [2, 4]], [[1, 2], [2, 2]]]
    page.evaluate("(lines) => chart.show(join(lines))", lines)
    assert picture.strokes(".line", 0) == near([(0, 1), (2, 3), (10, 1)])
    assert picture.strokes(".line", 1) == near([(0.5, 2), (3, 4)])
    assert picture.strokes(".line", 2) == []
    assert picture.strokes(".series .dots", 2) == near([(1, 2)], [(2, 2)])

    page.mouse.move(*picture.pixel(2.2))
    assert picture.readings() == ["3", "2", "2", "At 2"]
    assert [picture.strokes(".cursor .dots", k) for k in range(3)] == [near([(2, 3)]), [], near([(2, 2)])]
    page.mouse.move(0, 0)
    assert picture.readings() == ["1", "4", "2", "At 10"]
    expect(picture.chart.locator(".cursor *")).to_have_count(0)

    picture.drag(1, 3)
    page.mouse.up()
    assert picture.strokes(".line", 0) == near([(1, 2), (2, 3), (3, 2.75)])
    assert picture.strokes(".series .dots", 0) == near([(2, 3)])


def test_a_zoom_fits_what_it_shows_and_lasts_as_the_line_grows(make, page):
    picture = make()
    values = [1e20, 4, 3, 2, 1, 1, 1]
    picture.show(list(range(7)), values, marks=[2, 5])
    page.mouse.click(*picture.pixel(2))
    assert picture.labels("x") == list("0123456")
    picture.drag(4.2, 0.8)
    assert picture.chart.locator(".band").bounding_box()["width"] == pytest.approx(
        picture.pixel(4)[0] - picture.pixel(1)[0], abs=1
    )
    page.mouse.up()
    picture.show(list(range(9)), [*values, 0, 0], marks=[2, 5])
    assert picture.strokes(".line") == near([(1, 4), (2, 3), (3, 2), (4, 1)])
    assert [stroke[0][0] for stroke in picture.strokes(".marks")] == pytest.approx([2], abs=0.02)
    picture.chart.locator("svg").dblclick()
    assert picture.labels("x") == list("012345678")


def test_it_follows_the_window_and_the_theme(make, page):
    picture = make({}, {"colour": None, "dashed": True})
    picture.show([0, 1_000_000], [0, 1], [1, 1])
    seen = set()
    for scheme, width in (("light", 1280), ("dark", 390)):
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate(SETTLE)
        frame, line = (picture.chart.locator(part).first.bounding_box() for part in ("svg", ".line"))
        assert width - 150 < frame["width"] < width
        assert frame["width"] - 80 < line["width"] < frame["width"]
        edges = [frame["x"]]
        for label in picture.chart.locator(".x-axis text").all():
            box = label.bounding_box()
            edges += [box["x"], box["x"] + box["width"]]
        assert len(edges) >= 5
        assert [*edges, frame["x"] + frame["width"]] == sorted([*edges, frame["x"] + frame["width"]])
        for k in range(2):
            colour = picture.chart.locator(".line").nth(k).evaluate("(e) => getComputedStyle(e).stroke")
            expect(picture.chart.locator(".swatch").nth(k)).to_have_css("background-color", colour)
            seen.add(colour)
    assert len(seen) == 4
