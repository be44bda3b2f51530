# Lockstep only. From the city: play a round. From a vehicle's process: the round is played.

int64 number    # From 1. A process reports round 0 when ready; the city sends -1 to end the run.
int32 process   # Who reports: the id of its vehicle.
float64 time    # Seconds: the round's time or, in a report, when the process next wants waking.
int32[] active  # The processes that must play and report.
int32[] mail    # For each message to deliver, or sent: kind, source, n, then n addressees.
