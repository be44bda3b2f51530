format: 1
name: manhattan
grid: {rows: 100, cols: 50, cell_width: 135.12, cell_height: 111.05}
model:
  mean: 1.217
  signal_variance: 0.7369
  noise_variance: 0.5974
  length_scales: [301.6, 602.0]
  support: [0, 2305, 1776, 350, 1454, 853, 2289, 938, 239, 1728, 1761, 923, 2103,
    1371, 376, 675, 108, 1298, 2091, 541, 1963, 1349, 32, 2086, 1744, 1008, 687, 1304,
    2295, 1633, 455, 2299, 1429, 1667, 111, 2053, 1140, 1139, 968, 2001, 575, 642,
    156, 1573, 318, 347, 1878, 723, 1788, 88, 1505, 716, 486, 2215, 151, 210, 1181,
    2167, 1896, 1004, 750, 70, 1132, 1259]
context_model:
  mean: 1.555
  signal_variance: 0.477
  noise_variance: 0.4125
  length_scales: [308.2, 510.0]
  kernel: matern32
  trend: {road_length: 0.05126, junctions: 0.16, has_junction: 0.1992, exits: 0.03033,
    nearby_roads: 0.2504}
  support: [0, 2305, 1654, 424, 1455, 2288, 757, 1045, 87, 1775, 1761, 632, 2103,
    1117, 307, 1027, 2002, 132, 1469, 1837, 709, 1389, 201, 32, 1140, 392, 2087, 2295,
    1745, 936, 2054, 582, 2300, 313, 1401, 834, 1263, 525, 1489, 851, 1731, 2178,
    1613, 2124, 1196, 93, 1133, 772, 33, 1946, 641, 2001, 470, 147, 1298, 1956, 1891,
    138, 926, 1825, 1672, 1524, 1364, 1532]
about:
  credits: ['Trips: NYC Taxi & Limousine Commission (TLC)', 'Roads: © OpenStreetMap
      contributors, ODbL', Both as prepared by NREL for HIVE 1.3.1]
  notes: [the trips are pooled over a day, the source graph holds most two-way streets
      in one direction only]
  bbox: [-74.02, 40.7, -73.94, 40.8]
  rows: {read: 19979, used: 19198, unknown_zone: 0, unreadable: 0, zero_position: 0,
    outside_time: 0, outside_box: 710, off_roads: 71}
  first_pickup: '2014-12-21 00:00:00'
  last_pickup: '2014-12-21 23:59:00'
