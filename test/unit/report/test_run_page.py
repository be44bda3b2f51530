"""What a run's page says agrees with the run's own records."""

import base64
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from busy_night import CITY, CROWD_REGION, HOUR, busy_night
from grids import scenario
from replays import played

from mod_fusion.protocol.messages import Status
from mod_fusion.report.by_district import service_by_district
from mod_fusion.report.by_hour import service_by_hour
from mod_fusion.report.clock import PageClock
from mod_fusion.report.crowds import crowd_section
from mod_fusion.report.demand import method_of
from mod_fusion.report.outcomes import RequestOutcomes
from mod_fusion.report.replay import pack_replay
from mod_fusion.report.run_page import run_page
from mod_fusion.report.statuses import mean_vehicles
from mod_fusion.report.summary import request_summary
from mod_fusion.report.words import percent

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run():
    return busy_night()


def test_the_summary_names_the_worst_hour_of_hours_csv(run):
    text = " ".join(request_summary(run, run.metrics, PageClock.of(run)).sentences)
    crowded = run.findings.hours[1]
    share = percent(crowded.served_within_target / crowded.requests)
    assert "from Friday 15 March 2024, 21:00, to Saturday 16 March 2024, 02:00" in text
    assert f"worst hour was Fri 15 Mar, 22:00 to 23:00, when {share} of 100 requests" in text


def test_no_hour_is_called_the_worst_on_a_handful_of_requests():
    run = played(
        CITY, planner="random", vehicles=2, step_seconds=60, steps=180, requests_per_hour=8
    )
    assert run.metrics["worst_hour_within_target_share"] is not None
    assert "worst" not in " ".join(request_summary(run, run.metrics, PageClock.of(run)).sentences)


def test_the_table_of_hours_is_hours_csv(run):
    rows = service_by_hour(RequestOutcomes.of(run), PageClock.of(run))["rows"]
    assert [row[1:4] for row in rows] == [
        [
            str(h.requests),
            percent(h.served / h.requests),
            percent(h.served_within_target / h.requests),
        ]
        for h in run.findings.hours
    ]
    assert rows[0][0] == "Fri 15 Mar, 21:30 to 22:00"


def test_districts_hold_every_scored_request_and_the_worst_comes_first(run):
    rows = service_by_district(RequestOutcomes.of(run), CITY)["rows"]
    assert sum(int(row[1]) for row in rows) == run.metrics["requests"]
    shares = [float(row[3].removesuffix("%")) for row in rows]
    assert shares == sorted(shares)


def test_the_chart_of_statuses_holds_every_vehicle_and_every_second_of_a_ride(run):
    edges = np.arange(0.0, 5 * HOUR + 1, 900)
    means = mean_vehicles(run, edges)
    assert means.sum(axis=0) == pytest.approx(5)
    rides = [(r.picked_up, r.dropped_off or edges[-1]) for r in run.requests if r.picked_up]
    carried = [
        sum(max(min(off, end) - max(on, start), 0) for on, off in rides)
        for start, end in pairwise(edges)
    ]
    assert 900 * means[Status.CARRYING] == pytest.approx(carried)


def test_a_crowd_shows_the_forecast_beside_the_requests_that_came(run):
    section = crowd_section(run, CITY, RequestOutcomes.of(run), PageClock.of(run))
    card = section["greatest"][0]
    (crowd,) = (crowd for crowd in run.findings.crowds if CROWD_REGION in crowd.regions)
    came = [r for r in run.requests if r.region in crowd.regions and HOUR <= r.time < 2 * HOUR]
    served = sum(request.picked_up is not None for request in came)
    assert (card["chart"].title, card["place"]) == ("Fri 15 Mar, 22:00 to 23:00", "North-east")
    assert f"picked up {served} of {len(came)} requests" in card["story"]
    assert all(mark.path for mark in card["chart"].marks)
    usual, forecast = map(float, re.findall(r"(?:rate is|was) (\d+\.\d)", card["story"]))
    assert 5 * usual < forecast < len(came)


@pytest.mark.parametrize("has_forecast", [True, False])
def test_the_map_of_a_quiet_hour_is_as_dim_as_it_was_quiet(run, has_forecast):
    replay = pack_replay(run if has_forecast else replace(run, frames=[]), CITY)
    levels = np.frombuffer(base64.b64decode(replay["truth"]), "u1").reshape(-1, len(CITY.roads))
    hourly = replay["demandUnit"] * np.expm1(levels / 255 * replay["topDemand"]).sum(axis=1)
    by_moment = dict(zip(replay["frameMoments"], hourly, strict=True))
    assert by_moment["Fri 15 Mar, 22:30"] == pytest.approx(40 + 60 / 2, rel=0.1)
    assert by_moment["Sat 16 Mar, 01:30"] == pytest.approx(4, rel=0.3)


def test_a_client_meets_no_jargon_above_the_details(run):
    page = run_page(run, CITY)
    above_the_details = page[page.index("<body>") : page.index("<h2>Details</h2>")]
    words = re.sub(r"<[^>]*>", " ", above_the_details).lower()
    assert re.findall(r"\bsteps?\b|deviance|gp-ddf|rmse|kld|fusion", words) == []
    assert "gp-ddf+ fusion" not in page


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"preset": "paper"}, "the das planner with gp-ddf+ fusion"),
        ({"preset": "adaptive"}, "the adaptive planner with the rate model"),
        (
            {"preset": "adaptive", "fusion": "flat"},
            "the adaptive planner with the rate model (flat)",
        ),
    ],
)
def test_only_a_fleet_that_exchanges_summaries_is_said_to_use_gp_ddf(settings, words):
    assert method_of(scenario(world="trips", **settings).settings, True) == words
