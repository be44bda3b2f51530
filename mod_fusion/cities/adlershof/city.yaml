format: 1
name: adlershof
grid: {rows: 22, cols: 28, cell_width: 70.0, cell_height: 70.0}
model:
  mean: 1.308
  signal_variance: 0.5974
  noise_variance: 0.4987
  length_scales: [208.1, 187.4]
  support: [0, 277, 278, 30, 140, 304, 114, 9, 130, 177, 233, 225, 15, 49, 135, 72,
    295, 201, 299, 14, 47, 217, 268, 4, 159, 77, 290, 189, 218, 68, 148, 300, 78,
    21, 261, 83, 238, 38, 147, 104, 168, 183, 95, 34, 18, 127, 150, 254]
context_model:
  mean: 1.388
  signal_variance: 0.5467
  noise_variance: 0.2092
  length_scales: [255.7, 266.9]
  kernel: matern32
  trend: {road_length: 0.558, junctions: -0.1898, has_junction: 0.05752, exits: 0.03131,
    nearby_roads: 0.06836, road_class: 0.1084}
  support: [0, 277, 300, 14, 147, 156, 303, 116, 6, 130, 15, 239, 234, 224, 43, 64,
    71, 296, 229, 180, 78, 10, 290, 159, 136, 31, 217, 299, 3, 75, 89, 196, 77, 261,
    166, 148, 278, 186, 266, 238, 269, 18, 111, 191, 126, 61, 50, 176]
about:
  credits: ['Roads: © OpenStreetMap contributors, ODbL, as prepared for Eclipse SUMO',
    Demand and supply are made up]
  notes: ['the streets are real, but the trips are drawn at random around four made-up
      centres', 'osm.net.xml: 44 edges count as closed, because no connections lead
      a taxi both into and out of them']
  road_files: ['696 roads kept, 146 of them one-way; 1,247 dropped (626 for their
      class, 621 as closed to taxis); direction from the edges; class from type; access
      from allowed_uses']
  bbox: [13.5176337, 52.424315, 13.5464504, 52.4381545]
  rows: {read: 2500, used: 2251, unknown_zone: 0, unreadable: 0, zero_position: 0,
    outside_time: 0, outside_box: 8, off_roads: 241}
  timezone: Europe/Berlin
  streets_format: 1
