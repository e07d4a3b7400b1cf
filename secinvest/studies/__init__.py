"""Experiments made of many solves: sweeps, comparisons and audits."""
