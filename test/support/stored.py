"""Compares what today's code writes with what a release stored."""

import csv
import json

import pytest

COSTS = ("seconds_per_vehicle_step", "bytes_per_vehicle_step", "summary_bytes_per_vehicle_step")
"""These may change with the machine, or with what vehicles send."""


def assert_holds(new, old, place=""):
    """All that is in `old` is in `new`, to within rounding."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old.keys() - COSTS:
            assert_holds(new[key], old[key], f"{place}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, place)
    else:
        assert new == (pytest.approx(old, 1e-7, 1e-9) if isinstance(old, float) else old), place


def read_json(path):
    return json.loads(path.read_text())


def read_rows(path):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text

    rows = csv.DictReader(path.read_text().splitlines())
    return [{name: value(text) for name, text in row.items()} for row in rows]
