# The Nav2 side of nav2_town.launch.py: slow rates and coarse maps, so that three robots are cheap.
# The behaviour tree is Nav2's default. Nothing here is needed by mod_fusion.
/*/bt_navigator:
  ros__parameters:
    navigators: [navigate_to_pose]
    navigate_to_pose: {plugin: "nav2_bt_navigator::NavigateToPoseNavigator"}
    error_code_names: [compute_path_error_code, follow_path_error_code]
    bt_loop_duration: 100
    default_server_timeout: 5000
    wait_for_service_timeout: 30000
    transform_tolerance: 1.0

/*/planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    costmap_update_timeout: 5.0
    planner_plugins: [GridBased]
    GridBased: {plugin: "nav2_navfn_planner::NavfnPlanner", tolerance: 1.0, use_astar: true}

/*/controller_server:
  ros__parameters:
    controller_frequency: 5.0
    costmap_update_timeout: 5.0
    failure_tolerance: 2.0
    progress_checker_plugins: [progress_checker]
    progress_checker:
      plugin: "nav2_controller::SimpleProgressChecker"
      movement_time_allowance: 20.0
    goal_checker_plugins: [goal_checker]
    goal_checker:
      plugin: "nav2_controller::SimpleGoalChecker"
      xy_goal_tolerance: 1.5
      yaw_goal_tolerance: 3.2  # any heading, so that a robot does not turn on the spot to arrive
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
      desired_linear_vel: 2.0
      lookahead_dist: 2.5
      approach_velocity_scaling_dist: 3.0
      min_approach_linear_velocity: 0.5
      rotate_to_heading_angular_vel: 1.0
      use_cost_regulated_linear_velocity_scaling: false
      transform_tolerance: 1.0

/*/behavior_server:
  ros__parameters:
    cycle_frequency: 5.0
    transform_tolerance: 1.0
    behavior_plugins: [spin, backup, wait]
    spin: {plugin: "nav2_behaviors::Spin"}
    backup: {plugin: "nav2_behaviors::BackUp"}
    wait: {plugin: "nav2_behaviors::Wait"}

/*/global_costmap/global_costmap:
  ros__parameters:
    global_frame: map
    update_frequency: 1.0
    publish_frequency: 0.2
    resolution: 0.5
    robot_radius: 0.6
    transform_tolerance: 1.0
    initial_transform_timeout: 600.0
    plugins: [static_layer, inflation_layer]
    static_layer: {plugin: "nav2_costmap_2d::StaticLayer", map_topic: /map}
    inflation_layer:
      plugin: "nav2_costmap_2d::InflationLayer"
      inflation_radius: 3.5
      cost_scaling_factor: 0.8

/*/local_costmap/local_costmap:
  ros__parameters:
    global_frame: odom
    update_frequency: 2.0
    publish_frequency: 1.0
    rolling_window: true
    width: 12
    height: 12
    resolution: 0.5
    robot_radius: 0.6
    transform_tolerance: 1.0
    initial_transform_timeout: 600.0
    plugins: [static_layer, inflation_layer]
    static_layer: {plugin: "nav2_costmap_2d::StaticLayer", map_topic: /map}
    inflation_layer: {plugin: "nav2_costmap_2d::InflationLayer", inflation_radius: 1.0}

/*/loopback_simulator:
  ros__parameters:
    base_frame_id: base_link
    scan_frame_id: base_link
    update_duration: 0.1
    scan_publish_dur: 3600.0  # no costmap here reads the laser
    publish_clock: false
