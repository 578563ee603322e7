"""Simulation, the cross-check against the model, and formal proofs."""
