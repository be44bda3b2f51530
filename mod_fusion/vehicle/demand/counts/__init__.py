"""The paper's demand model: counts by gossip, fused from summaries and gammas."""
