<?xml version="1.0" encoding="UTF-8"?>
<!-- SROS 2 access control for vehicle 0. For another, replace vehicle_0 throughout, and
     likewise caller_0 for each device. No vehicle's key can steer another vehicle or give it
     poses. docs/security.md has the set-up. -->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/vehicle_0/onboard">
      <!-- The process that vehicle.launch.py starts. -->
      <profiles>
        <profile ns="/vehicle_0" node="gossip">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/fleet/clock_corrections</topic>
            <topic>/fleet/gossip</topic>
            <topic>/fleet/past_pages</topic>
            <topic>/fleet/pickup_counters</topic>
            <topic>/fleet/strikes</topic>
            <topic>/fleet/sweep_pages</topic>
            <topic>/fleet/sweeps</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>count</topic>
            <topic>exposure</topic>
            <topic>latest_exposure</topic>
            <topic>pickup_receipt</topic>
            <topic>/fleet/usage</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>fix</topic>
            <topic>numbered_pickup</topic>
            <topic>occupied</topic>
            <topic>odom</topic>
            <topic>pickup</topic>
            <topic>pose</topic>
            <topic>pose_with_covariance</topic>
            <topic>stall</topic>
            <topic>status</topic>
            <topic>tf_pose</topic>
            <topic>unserved_call</topic>
            <topic>/fleet/strike</topic>
            <topic>/fleet/survey</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
          </services>
        </profile>
        <profile ns="/vehicle_0" node="fusion">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/fleet/gamma_queries</topic>
            <topic>/fleet/gammas</topic>
            <topic>/fleet/summaries</topic>
            <topic>/fleet/summary_repairs</topic>
            <topic>/fleet/summary_requests</topic>
            <topic>/fleet/variance_queries</topic>
            <topic>/fleet/variances</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>prediction</topic>
            <topic>/fleet/beliefs</topic>
            <topic>/fleet/usage</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>count</topic>
            <topic>exposure</topic>
            <topic>latest_exposure</topic>
            <topic>fix</topic>
            <topic>occupied</topic>
            <topic>odom</topic>
            <topic>pose</topic>
            <topic>pose_with_covariance</topic>
            <topic>prediction_request</topic>
            <topic>status</topic>
            <topic>tf_pose</topic>
            <topic>/fleet/survey</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
          </services>
        </profile>
        <profile ns="/vehicle_0" node="planner">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>tf_pose</topic>
            <topic>/fleet/charging_plans</topic>
            <topic>/fleet/intents</topic>
            <topic>/fleet/itineraries</topic>
            <topic>/fleet/relayed_itineraries</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>errand</topic>
            <topic>goal_pose</topic>
            <topic>nav2/target</topic>
            <topic>prediction_request</topic>
            <topic>ready</topic>
            <topic>route</topic>
            <topic>stall</topic>
            <topic>walk</topic>
            <topic>/fleet/usage</topic>
            <topic>/fleet/vehicle_0/pose</topic>
            <topic>/fleet/vehicle_0/status</topic>
            <topic>/fleet/vehicle_0/walk</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>battery</topic>
            <topic>fix</topic>
            <topic>nav2/unreachable</topic>
            <topic>occupied</topic>
            <topic>odom</topic>
            <topic>pose</topic>
            <topic>pose_with_covariance</topic>
            <topic>prediction</topic>
            <topic>ride</topic>
            <topic>status</topic>
            <topic>tf</topic>
            <topic>tf_static</topic>
            <topic>/fleet/clock_corrections</topic>
            <topic>/fleet/survey</topic>
            <topic>/fleet/sweeps</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>pause</service>
            <service>resume</service>
            <service>replan</service>
            <service>~/*parameter*</service>
          </services>
        </profile>
        <profile ns="/vehicle_0" node="dispatch">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/fleet/awards</topic>
            <topic>/fleet/bids</topic>
            <topic>/fleet/calls</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>assignment</topic>
            <topic>unserved_call</topic>
            <topic>/fleet/usage</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>assignment_reply</topic>
            <topic>battery</topic>
            <topic>fix</topic>
            <topic>occupied</topic>
            <topic>odom</topic>
            <topic>pose</topic>
            <topic>pose_with_covariance</topic>
            <topic>ready</topic>
            <topic>ride</topic>
            <topic>status</topic>
            <topic>tf_pose</topic>
            <topic>/fleet/survey</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/vehicle_0/driver">
      <!-- The vehicle's hardware. -->
      <profiles>
        <profile ns="/vehicle_0" node="driver">
          <topics publish="ALLOW">
            <topic>pose</topic>
            <topic>pose_with_covariance</topic>
            <topic>odom</topic>
            <topic>fix</topic>
            <topic>occupied</topic>
            <topic>pickup</topic>
            <topic>numbered_pickup</topic>
            <topic>ride</topic>
            <topic>status</topic>
            <topic>battery</topic>
            <topic>assignment_reply</topic>
            <topic>tf</topic>
            <topic>tf_static</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>walk</topic>
            <topic>route</topic>
            <topic>goal_pose</topic>
            <topic>pickup_receipt</topic>
            <topic>assignment</topic>
            <topic>errand</topic>
            <topic>/clock</topic>
            <!-- Every rclcpp node listens here. -->
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
            <service>~/get_type_description</service>
          </services>
        </profile>
        <profile ns="/vehicle_0" node="nav2_adapter">
          <topics publish="ALLOW">
            <topic>status</topic>
            <topic>assignment_reply</topic>
            <topic>pickup</topic>
            <topic>ride</topic>
            <topic>nav2/unreachable</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>nav2/target</topic>
            <topic>ready</topic>
            <topic>assignment</topic>
            <topic>errand</topic>
            <topic>battery</topic>
            <topic>occupied</topic>
            <topic>/clock</topic>
          </topics>
          <actions call="ALLOW">
            <action>navigate_to_pose</action>
          </actions>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/operator">
      <!-- The monitor and whoever watches the fleet: reads everything, and may pause or strike
           a vehicle, but can send no walk, pose or count. -->
      <profiles>
        <profile ns="/" node="monitor">
          <topics publish="ALLOW">
            <topic>/view/*</topic>
            <topic>/fleet/strike</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services request="ALLOW">
            <service>/vehicle_*/pause</service>
            <service>/vehicle_*/resume</service>
            <service>/vehicle_*/replan</service>
            <service>/vehicle_*/*parameter*</service>
          </services>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/caller_0">
      <!-- One user's caller node, on a device that you control. It can call, and cannot read
           another's call. -->
      <profiles>
        <profile ns="/caller_0" node="caller">
          <topics publish="ALLOW">
            <topic>/fleet/calls</topic>
            <topic>/fleet/awards</topic>
            <topic>~/parameter_events</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/fleet/bids</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
          </services>
          <actions execute="ALLOW" call="ALLOW">
            <action>call_ride</action>
          </actions>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/caller_0/app">
      <!-- An app that you do not control. It reaches one caller node and nothing of the fleet's,
           so it cannot choose the id by which its calls are limited. -->
      <profiles>
        <profile ns="/caller_0" node="app">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>~/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
            <service>~/get_type_description</service>
          </services>
          <actions call="ALLOW">
            <action>call_ride</action>
          </actions>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/dispatcher">
      <!-- A dispatcher of your own, in place of the auction. -->
      <profiles>
        <profile ns="/" node="dispatcher">
          <topics publish="ALLOW">
            <topic>/vehicle_*/assignment</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/vehicle_*/assignment_reply</topic>
            <topic>/vehicle_*/pose</topic>
            <topic>/fleet/vehicle_*/pose</topic>
            <topic>/vehicle_*/occupied</topic>
            <topic>/vehicle_*/status</topic>
            <topic>/vehicle_*/battery</topic>
            <topic>/vehicle_*/ride</topic>
            <topic>/clock</topic>
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*parameter*</service>
            <service>~/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
