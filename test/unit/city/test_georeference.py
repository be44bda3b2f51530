from dataclasses import replace

import numpy as np
import pyproj
import pytest

from mod_fusion import InputError, load_city
from mod_fusion.city.city import City
from mod_fusion.city.roads import RoadMap
from mod_fusion.ingest.frame import Box, GridFrame

BOXES = {
    "18N": (-74.02, 40.70, -73.94, 40.80),
    "56S": (151.1, -33.95, 151.3, -33.8),
    "60S": (179.9, -16.9, -179.9, -16.7),
    "33N": (15.4, 78.2, 15.8, 78.3),
}


@pytest.fixture(params=BOXES)
def place(request):
    """A zone, a city in it whose every third cell is a region, its frame, and points in its box."""
    frame = GridFrame.cut(Box.from_edges(*BOXES[request.param]), (30, 40), None)
    cells = np.arange(frame.size)[::-3]
    roads = RoadMap(frame.grid, *np.divmod(cells, 30), np.zeros((0, 2), int))
    city = City("place", roads, cells, cells, None, about={"bbox": frame.box.edges})
    lon, lat = frame.degrees(np.random.default_rng(0).uniform(0, (30, 40), (200, 2))).T
    return request.param, city, frame, (lon + 180) % 360 - 180, lat


def test_places_fall_in_the_cells_that_the_build_counts_them_in(place):
    _, city, frame, lon, lat = place
    geo, points = city.georeference, np.column_stack([lon, lat])
    np.testing.assert_allclose(np.transpose(geo.to_map(lon, lat)), frame.in_metres(points))
    np.testing.assert_allclose(geo.to_lonlat(*geo.to_map(lon, lat)), (lon, lat), atol=1e-10)
    regions = {
        row * 30 + col: n
        for n, (row, col) in enumerate(zip(city.roads.rows, city.roads.cols, strict=True))
    }
    assert geo.region_at(lon, lat).tolist() == [regions.get(c, -1) for c in frame.cells(points)]
    assert geo.region_at(*geo.centres.T).tolist() == list(range(len(city.roads)))
    assert geo.region_at([np.nan, 0, np.inf], lat[0]).tolist() == [-1, -1, -1]


def test_the_map_frame_of_a_released_city_measures_true_metres():
    geo = load_city("manhattan").georeference
    assert geo.to_map(-74.02, 40.70) == pytest.approx((0, 0), abs=1e-6)
    assert geo.to_map(-73.94, 40.80) == pytest.approx((50 * 135.12, 100 * 111.05))
    ends = (-74.0, 40.72), (-73.95, 40.79)
    metres = pyproj.Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2]
    step = np.subtract(geo.to_map(*ends[0]), geo.to_map(*ends[1]))
    assert np.hypot(*step) == pytest.approx(metres, rel=1e-4)
    assert all(isinstance(value, float) for value in geo.to_lonlat(1, 2) + geo.to_map(1, 2))


def test_utm_agrees_with_pyproj(place):
    zone, city, _, lon, lat = place
    geo, utm = (
        city.georeference,
        pyproj.Proj(proj="utm", zone=int(zone[:2]), south="S" in zone, ellps="WGS84"),
    )
    x, y, yaw = geo.utm_frame(zone).from_map(*geo.to_map(lon, lat), np.pi / 2)
    np.testing.assert_allclose((x, y), utm(lon, lat), atol=2e-3, rtol=0)
    convergence = np.radians(utm.get_factors(lon, lat).meridian_convergence)
    np.testing.assert_allclose(yaw, np.pi / 2 + convergence, atol=1e-5)
    back = geo.utm_frame(zone[:2]).to_map(x, y, yaw)
    np.testing.assert_allclose(back[:2], geo.to_map(lon, lat), atol=2e-3, rtol=0)
    np.testing.assert_allclose(back[2], np.pi / 2, atol=1e-5)


def test_a_local_frame_agrees_with_pyproj(place):
    _, city, _, lon, lat = place
    geo = city.georeference
    east, north, _ = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lon_0={lon[0]} +lat_0={lat[0]}"
    ).transform(lon, lat, 0 * lon)
    frame = geo.local_frame(lon[0], lat[0], np.pi / 2)
    x, y, yaw = frame.to_map(north, -east, 0.0)
    np.testing.assert_allclose((x, y), geo.to_map(lon, lat), atol=1e-4, rtol=0)
    assert yaw[0] == pytest.approx(np.pi / 2)
    np.testing.assert_allclose(frame.from_map(x, y)[:2], (north, -east), atol=1e-4)
    assert np.isnan(frame.to_map(1e8, 0.0)[0])


def test_the_letter_s_is_a_band_where_the_city_lies_in_that_band():
    geo = replace(load_city("manhattan"), about={"bbox": [-77.1, 38.8, -77, 38.9]}).georeference
    assert geo.utm_frame("18s").from_map(0, 0) == geo.utm_frame("18N").from_map(0, 0)


@pytest.mark.parametrize("zone", ["61N", "north", "32N", "18S", "18C"])
def test_a_wrong_zone_is_told_the_right_one(zone):
    geo = replace(load_city("manhattan"), about={"bbox": [-74, 20, -73, 21]}).georeference
    with pytest.raises(InputError, match="lies in 18N"):
        geo.utm_frame(zone)


def test_an_origin_with_its_degrees_swapped_is_refused():
    with pytest.raises(InputError, match="far from the city"):
        load_city("manhattan").georeference.local_frame(40.75, -73.98)


@pytest.mark.parametrize(
    ("about", "cause"),
    [
        ({}, "no place on Earth"),
        ({"bbox": [1, 2, 3]}, "is not"),
        ({"bbox": [1, 5, 3, 4]}, "is not"),
    ],
)
def test_a_city_without_a_box_says_so(about, cause):
    with pytest.raises(InputError, match=cause):
        replace(load_city("manhattan"), about=about).georeference.to_map(0, 0)
