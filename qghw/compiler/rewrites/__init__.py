"""Rewrites, from graph to graph. Each file has one rule: when it applies, and what it does."""
