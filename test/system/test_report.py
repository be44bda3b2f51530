import base64
import dataclasses
import json
import re

import busy_night
import numpy as np
import pytest
from browser import start_browser, visit
from grids import grid_city, scenario

from mod_fusion.city.roads import Grid, RoadMap
from mod_fusion.city.streets import Streets
from mod_fusion.report.replay import pack_replay
from mod_fusion.report.results import save_results
from mod_fusion.report.run_page import run_page
from mod_fusion.report.words import percent
from mod_fusion.sim.direct import DirectEngine
from mod_fusion.sim.records import Crowd, Frame, Request, Score, User

NAME = '</script><b id="bold">R&D</b> $title <!--'
CREDIT = "<i>Trips</i> © the city & its taxis"
CITY = dataclasses.replace(grid_city(), name=NAME, about={"credits": [CREDIT]})
FRAMES_ON_DEMAND = """
const due = new Map();
let [requests, now] = [0, 0];
window.requestAnimationFrame = (callback) => due.set(++requests, callback) && requests;
window.cancelAnimationFrame = (request) => due.delete(request);
window.showFrames = (count) => {
  for (; count--; now += 125) {
    const callbacks = [...due.values()];
    due.clear();
    for (const callback of callbacks) callback(now);
  }
};
"""
"""Eight frames to a second of the page's clock, however slow the machine is."""


CLASHING_LABELS = """
const clashes = [];
for (const plot of document.querySelectorAll(".plot")) {
  const ticks = [...plot.querySelectorAll(".tick")].filter((tick) => tick.offsetWidth);
  ticks.slice(1).forEach((tick, before) => {
    if (tick.getBoundingClientRect().left < ticks[before].getBoundingClientRect().right) {
      clashes.push(tick.textContent);
    }
  });
}
return clashes;
"""


def engine(**settings):
    values = {"vehicles": 3, "users": 6, "steps": 60, "evaluate_every": 10, **settings}
    return DirectEngine(scenario(CITY, **values), keep_frames=True)


@pytest.fixture(scope="module")
def run():
    return engine().run()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = start_browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.quit()


@pytest.fixture
def show(browser, tmp_path):
    def show(run, city=CITY, **screen):
        save_results(run, city, tmp_path)
        visit(browser, tmp_path / "report.html", **screen)
        return lambda selector: browser.find_element("css selector", selector)

    yield show
    assert browser.get_log("browser") == []


def unpack(text, kind):
    return np.frombuffer(base64.b64decode(text), "<" + kind)


def picture(browser):
    return browser.execute_script("return document.getElementById('map').toDataURL()")


def test_the_replay_holds_the_run(run):
    replay = pack_replay(run, CITY)
    cells = unpack(replay["rows"], "u2") * 7 + unpack(replay["cols"], "u2")
    assert replay["thinned"] == []
    assert cells[unpack(replay["trajectory"], "u2")].tolist() == run.trajectory.ravel().tolist()
    assert cells[unpack(replay["userTiles"], "u2")].tolist() == [user.region for user in run.users]
    spans = unpack(replay["userSpans"], "u4").reshape(-1, 2)
    for step in range(run.steps + 1):
        assert ((spans[:, 0] <= step) & (step < spans[:, 1])).sum() == 6
    levels = unpack(replay["demand"], "u1").reshape(len(run.frames), -1)
    expected = np.log1p([frame.demand[cells] for frame in run.frames]) / replay["topDemand"]
    assert levels / 255 == pytest.approx(expected.clip(0, 1), abs=0.51 / 255)


def with_requests_and_crowds(run):
    """The same vehicles in the trips world, with a request every 15 s and a crowd every hour."""
    night = busy_night.busy_night()
    settings = dataclasses.replace(night.settings, vehicles=64, steps=run.steps)
    requests = [
        Request(n, n // 4, n // 4 + 1, 0, number=n, time=15 * n, destination=0, duration=None)
        for n in range(101_000)
    ]
    crowds = []
    for hour in range(410):
        forecast = [(3600 * hour + 60 * minute, minute % 7) for minute in range(-120, 180)]
        square = 240 * hour + np.arange(9)
        crowds.append(Crowd(square, 3600 * hour, 3600 * (hour + 1), 1.0, forecast))
    findings = dataclasses.replace(night.findings, requests=requests, crowds=crowds, statuses=())
    return dataclasses.replace(run, settings=settings, users=requests, find=lambda: findings)


@pytest.mark.parametrize("has_requests", [False, True])
def test_a_page_stays_under_15_mb_past_every_limit(run, has_requests):
    random = np.random.default_rng(0)
    side, steps, vehicles = 423, 30_000, 64
    regions = side * side
    rows, cols = np.divmod(np.arange(regions), side)
    roads = RoadMap(
        Grid(side, side, 50.0, 50.0), rows, cols, random.integers(regions, size=(90_000, 2))
    )
    demand = random.random(regions)
    large = dataclasses.replace(
        run,
        trajectory=random.integers(regions, size=(steps + 1, vehicles)),
        occupied=np.zeros((steps + 1, vehicles), bool),
        users=[User(region, 0) for region in range(110_000)],
        kld=np.ones(steps + 1),
        scores=[Score(step, 1 / 3, None, None, 5) for step in range(0, steps, 10)],
        frames=[Frame(step, demand, demand, rows, demand) for step in range(128)],
    )
    if has_requests:
        large = with_requests_and_crowds(large)
    page = run_page(large, dataclasses.replace(CITY, roads=roads, demand=demand))
    assert len(page.encode()) < 15_000_000
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert len(data["thinned"]) == 5
    assert unpack(data["steps"], "u4")[[0, -1]].tolist() == [0, steps]


def test_names_stay_text_and_nothing_is_fetched(browser, show, run):
    find = show(run)
    assert find("h1").text == browser.title == f"A fleet in {NAME}"
    assert find("#credits").text == CREDIT
    assert not browser.find_elements("id", "bold")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_the_slider_moves_the_map_and_the_curves(browser, show, run):
    from selenium.webdriver import Keys

    find = show(run)
    pickups = find("#curves figure:first-child b")
    assert (find("#moment").text, pickups.text) == ("0:15:00", str(run.metrics["pickups"]))
    last = picture(browser)
    find("#time").send_keys(Keys.HOME, *[Keys.RIGHT] * 12)
    assert (find("#moment").text, pickups.text) == ("0:03:00", str(run.curves["pickups"][1]))
    assert find("#legend-title").text.endswith("as of 0:02:30")
    assert picture(browser) != last


def test_play_runs_to_the_end_and_pause_stops_it(browser, show, run):
    from selenium.webdriver.support.ui import Select

    def after_click(speed, frames):
        Select(find("#speed")).select_by_visible_text(speed)
        find("#play").click()
        browser.execute_script("showFrames(arguments[0])", frames)
        return find("#play").text, find("#moment").text

    find = show(run)
    browser.execute_script(FRAMES_ON_DEMAND)
    assert after_click("Slow", 9) == ("Pause", "0:01:00")
    assert after_click("Slow", 9) == ("Play", "0:01:00")
    assert after_click("Fast", 9) == ("Play", "0:15:00")


def test_every_layer_changes_the_map(browser, show, run):
    find = show(run)
    pictures = {picture(browser)}
    controls = ["[value=truth]", "[value=uncertainty]", "[value=owner]"]
    for control in (*controls, "#vehicles", "#users", "#roads"):
        find(control).click()
        pictures.add(picture(browser))
    assert len(pictures) == 7


@pytest.mark.parametrize("width", [1280, 360])
def test_north_is_up_and_the_scale_is_true(browser, show, run, width):
    find = show(run, width=width)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    x, y = np.array(browser.execute_script("return [cityMap.x, cityMap.y]"))
    length, unit = find("#scale").text.split()
    pixels_per_metre = find("#scale").rect["width"] / float(length) / {"m": 1, "km": 1000}[unit]
    drawn = np.column_stack([x - x[0], y[0] - y]) / pixels_per_metre
    assert drawn == pytest.approx(CITY.roads.positions - CITY.roads.positions[0], rel=0.02)


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("step_seconds", [60, 2000], ids=["a night", "a week"])
def test_a_clients_page_fits_the_screen_and_folds_its_details(browser, show, step_seconds, width):
    night = busy_night.busy_night()
    settings = dataclasses.replace(
        night.settings, step_seconds=step_seconds, warmup=0, max_age=1e6, slot_seconds=0
    )
    find = show(dataclasses.replace(night, settings=settings), busy_night.CITY, width=width)
    headings = [heading.text for heading in browser.find_elements("tag name", "h2")]
    assert headings == [
        *("Service by hour", "What the fleet was doing", "Service by district"),
        *("Crowds", "Replay", "Details"),
    ]
    assert not find("#figures table").is_displayed()
    browser.execute_script("document.querySelectorAll('details').forEach((d) => (d.open = true))")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.execute_script(CLASHING_LABELS) == []


def test_a_replay_marks_requests_as_they_appear_board_and_give_up(browser, show):
    run = engine(world="trips", requests_per_hour=200, patience=5, planner="random").run()
    find = show(dataclasses.replace(run, warnings=["<u>fitted</u>"]))
    assert "Warning: <u>fitted</u>." in find("#notes").text
    assert find("#summary dt").text == percent(run.metrics["served_share"])
    marked = browser.execute_script(
        "return Array.from(cityMap.steps, step => cityMap.eventsAt(step).filter(e => !e.age))"
    )
    shown = sorted((step, e["tile"], e["kind"]) for step, at in enumerate(marked) for e in at)
    expected = [(r.appeared, r.region, "user") for r in run.requests if r.left != r.appeared]
    for request in (r for r in run.requests if r.left is not None):
        kind = "gives-up" if request.picked_up is None else "boards"
        expected.append((request.left, request.region, kind))
    assert shown == sorted(expected)
    assert {kind for *_, kind in shown} == {"user", "boards", "gives-up"}


def test_a_map_of_rates_fills_its_scales_and_is_in_requests_an_hour():
    run = engine(world="trips", preset="adaptive", history=False, requests_per_hour=200).run()
    replay = pack_replay(run, CITY)
    spread = unpack(replay["uncertainty"], "u1").reshape(len(run.frames), -1)[3:]
    assert (spread.min(), spread.max(), replay["hasOwners"]) == (0, 255, False)
    levels = unpack(replay["truth"], "u1")[: len(CITY.roads)] / 255
    hourly = replay["demandUnit"] * np.expm1(levels * replay["topDemand"]).sum()
    assert hourly == pytest.approx(200, rel=0.02)


def test_streets_lie_where_their_regions_are_drawn(run):
    centres = CITY.roads.positions
    streets = Streets(centres[[0, 9]], centres[[8, 55]], np.ones(2, bool))
    replay = pack_replay(run, dataclasses.replace(CITY, read_streets=streets))
    drawn = unpack(replay["streets"], "u2").reshape(-1, 2) * replay["streetUnit"]
    tiles = np.column_stack([CITY.roads.cols, CITY.roads.rows])[[0, 8, 9, 55]]
    assert drawn == pytest.approx(tiles + 0.5, abs=0.001)


@pytest.mark.parametrize(
    ("steps_done", "length", "moment"), [(0, "0 s", "0:00:00"), (25, "6 min 15 s", "0:06:15")]
)
def test_an_interrupted_run_has_a_page(show, steps_done, length, moment):
    stopped = engine(users=0)
    next(step for step in stopped.steps() if step == steps_done)
    find = show(stopped.city.run())
    assert f"interrupted after {length} of 15 min" in find("#notes").text
    assert find("#moment").text == moment
    assert find("[value=demand]").is_enabled() == (steps_done > 0)
