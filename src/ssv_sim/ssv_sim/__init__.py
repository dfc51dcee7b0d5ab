"""A simulated cell, bag replay, the viewer and the logbook."""

from pathlib import Path

TABLE_FILE = Path(__file__).with_name("table.yaml")
PARTS_FILE = Path(__file__).with_name("parts.yaml")

__all__ = ["TABLE_FILE"]
