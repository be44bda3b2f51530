"""Scores a city's travel times and weekday history on later trips, which it has not seen.

MOD_FUSION_CITY=week-city MOD_FUSION_TRIPS=trips.csv.gz python -m benchmarks.city_times
"""

import os

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mod_fusion.arrays import Floats, Ints
from mod_fusion.city.city import City
from mod_fusion.city.clock import DAY, HOUR, weekday_of
from mod_fusion.city.edge_times import EdgeTimes
from mod_fusion.city.folder import load_city
from mod_fusion.city.history import History
from mod_fusion.ingest.trips.replay import TripOptions, read_trips

RIDES = 6000


def least_costs(city: City, costs: Floats, origins: Ints, destinations: Ints) -> Floats:
    """The cost of the cheapest path of each ride."""
    graph = csr_matrix((costs, tuple(city.roads.edges.T)), shape=(len(city.roads),) * 2)
    distinct, rows = np.unique(origins, return_inverse=True)
    return np.asarray(dijkstra(graph, indices=distinct)[rows, destinations])


def score_rides(city: City, times: Floats, origins: Ints, ends: Ints, seconds: Floats) -> None:
    """Print the error of least-time routing at each ride's hour, and that of simpler rules."""
    estimates = np.full(len(times), city.travel_times.stop_seconds if city.travel_times else 0.0)
    for hour in range(24):
        if (now := times % DAY // HOUR == hour).any():
            estimates[now] += least_costs(city, city.edge_seconds(hour), origins[now], ends[now])
    hops = least_costs(city, np.ones(len(city.roads.edges)), origins, ends)
    single = min(np.median(np.abs(hops * each - seconds)) for each in np.arange(5.0, 120.0, 0.25))
    print(f"median error on {len(times):,} rides: {np.median(np.abs(estimates - seconds)):.1f} s")
    print(f"  with the best single time an edge: {single:.1f} s")
    with_stop = min(
        np.median(np.abs(hops * each + stop - seconds))
        for each in np.arange(5.0, 120.0, 0.5)
        for stop in range(0, 300, 10)
    )
    print(f"  with that and the best constant for each ride: {with_stop:.1f} s")
    assumed = least_costs(city, EdgeTimes.from_roads(city.roads).seconds, origins, ends)
    print(f"  from length and class alone: {np.median(np.abs(assumed - seconds)):.1f} s")
    print(f"mean ride: {seconds.mean():.0f} s recorded, {estimates.mean():.0f} s estimated")


def score_history(city: City, times: Floats, origins: Ints) -> None:
    """Print each date's deviance for a pickup, and the error of the hourly total."""
    history, regions = History.of(city, fitted_only=False), len(city.roads)
    rows = []
    for hour in np.unique(times // HOUR):
        counts = np.bincount(origins[times // HOUR == hour], minlength=regions)
        time_of_day, seen = (hour + 0.5) * HOUR % DAY, counts > 0
        deviances, errors = [], []
        for weekday in (None, weekday_of(hour * HOUR)):
            past = history.demand_at(time_of_day, weekday)
            expected = counts.sum() * (0.99 * past / past.sum() + 0.01 / regions)
            deviances.append(2 * counts[seen] @ np.log(counts[seen] / expected[seen]))
            errors.append(abs((history.rate_at(time_of_day, weekday) or 0.0) - counts.sum()))
        rows.append([hour // 24, counts.sum(), *deviances, *errors])
    table = np.array(rows)
    print("date        deviance: all days, by weekday   error of the total: all days, by weekday")
    dates = {str(np.datetime64(int(day), "D")): table[:, 0] == day for day in set(table[:, 0])}
    for date, hours in [*sorted(dates.items()), ("all", table[:, 0] >= 0)]:
        shares = table[hours, 2:].sum(axis=0) / table[hours, 1].sum()
        print(f"{date:<12}" + "".join(f"{share:>18.3f}" for share in shares))


def main() -> None:
    """Score the trips that start after the city's last pickup."""
    city = load_city(os.environ["MOD_FUSION_CITY"])
    options = TripOptions(trips=[os.environ["MOD_FUSION_TRIPS"]], start=city.about["last_pickup"])
    trips = read_trips(city, options)
    later = trips.times > trips.times[0]
    moves = (trips.destinations >= 0) & (trips.destinations != trips.origins)
    rows = np.flatnonzero(later & moves & (trips.durations > 0))
    rows = np.random.default_rng(0).permutation(rows)[:RIDES]
    score_rides(
        city,
        trips.times[rows],
        trips.origins[rows],
        trips.destinations[rows],
        trips.durations[rows],
    )
    score_history(city, trips.times[later], trips.origins[later])


if __name__ == "__main__":
    main()
