# A real vehicle that learns demand from its fleet's own pickups. This is the recommended file.
# Give every vehicle of a fleet the same file and the same city folder, and keep their clocks set.
# docs/adaptive.md explains the preset, and docs/reference.md lists all settings.
/**:  # all of the nodes; ROS skips a section under any name that is not a node's
  ros__parameters:
    preset: adaptive

    booking: hail          # or app, or mixed
    step_seconds: 15.0     # the usual time to cross one region, traffic and signals included
    patience: 40           # the steps for which a user usually waits: ten minutes
    stall_seconds: 180.0   # a red light or a queue is no reason to plan again
    clock_offset: 0.0      # 0 follows the city's time zone; otherwise its seconds ahead of UTC

    # dispatch: auction      # for app calls: bid for them, with no server
    # travel_times: city     # plan by the times that city build estimated from trips
    # park: true             # stand still when cruising is not worth the km
    # history: false         # learn from the roads alone, without the city's past pickups
    # empty_km_weight: 50.0  # for app calls: raise it to drive less, lower it to cut waits
    # state_dir: /var/lib/mod_fusion   # default: $ROS_HOME/mod_fusion
