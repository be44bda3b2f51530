# What one node has spent since it started, in answer to a Survey.

int32 vehicle
int32 step
string role              # gossip, fusion or planner.
float64 seconds          # Processor time in the algorithms, without ROS.
uint64 bytes_sent        # Of vehicle-to-vehicle messages, serialized, each counted once.
uint64 summary_bytes     # The part of that for summaries and their repair.
uint64 plans
uint64 indefinite_plans
uint64 missed_deadlines
