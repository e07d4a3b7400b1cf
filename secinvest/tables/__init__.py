"""Cells as people type them, into typed columns and faults. Nothing here knows the model."""
