"""Scenario and result files."""
