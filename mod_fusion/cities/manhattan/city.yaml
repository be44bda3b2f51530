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
about:
  credits: ['Trips: NYC Taxi & Limousine Commission (TLC)', 'Roads: © OpenStreetMap
      contributors, ODbL', Both as prepared by NREL for HIVE 1.3.1]
