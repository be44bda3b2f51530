"""What runs on board: Algorithm 1 of the paper, for vehicle k.

Each step names the code that does it, under `mod_fusion`. Numbers are the paper's equations, and
the glossary in docs/method.md leads from our words to its symbols.

    while true:
        observe     the count y_s of the region just entered, by gossip
                        `vehicle.demand.counts.counting.gossip.GossipMachine`
                    and add it to the local data D_k, unless a peer's data holds it
                        `vehicle.demand.counts.fusion.observations.Observations.observe`
        summarise   D_k as the local summary (5, 6)
                        `vehicle.demand.counts.fusion.local_summary.LocalSummary.summarise`
                        `gp.local.LocalData.add`
        broadcast   the local summary, and hear those of all other vehicles
                        `vehicle.demand.counts.fusion.transport.relay.Relay.beacon`
                        `vehicle.demand.counts.fusion.transport.relay.Relay.hear`
        fuse        the local summaries into the global summary (7, 8)
                        `vehicle.demand.counts.fusion.global_summary.sum_parts`
                        `gp.summary.GlobalSummary`
        assign      each unobserved region within reach to the vehicle of least variance (12)
                        `vehicle.demand.counts.fusion.assignment.Inquiry.ask_gammas`
                    and predict them jointly, from the gammas of those owners (9, 11, 13)
                        `gp.methods.gp_ddf_plus.GPDDFPlus.share`
                        `gp.summary.GlobalSummary.join`
        plan        the walk of H edges with the greatest entropy (21, 22)
                        `vehicle.operations.planning.das.DAS.plan`
                        `gp.entropy.walk_entropies`
        move        along that walk
                        `vehicle.operations.planning.machine.PlannerMachine`

The loop runs as three state machines, which take messages and the time, and return messages: gossip
observes, fusion does the next four steps, and the planner the last two. `vehicle.assembly.Vehicle`
puts them together, and `vehicle.demand.counts.fusion.machine.FusionMachine` keeps the middle steps
in order. The paper takes the radio to be perfect. All that a real one needs is apart, in
`vehicle.demand.counts.fusion.transport` and `vehicle.demand.counts.counting.replication`, and what
a crash needs is in `vehicle.state`.
"""
