"""Numbered pickups are counted once."""

import pytest

from mod_fusion.protocol.messages import NumberedPickup, PickupReceipt
from mod_fusion.vehicle.demand.receipts import MAX_JOURNALS, Receipts, boarded_at


def pickup(number, journal=5, time=0.0):
    return NumberedPickup(7, journal, number, time, 0.0, 0.0)


def admitted(receipts, numbers, journal=5):
    return [number for number in numbers if receipts.admit(pickup(number, journal))]


@pytest.mark.parametrize(
    ("heard", "counted"),
    [
        ([1, 1, 2, 1, 2, 3], [1, 2, 3]),
        ([3, 4, 1, 2, 3, 4], [1, 2, 3, 4]),  # the vehicle came up within a round of repeats
        ([1, 3, 2, 3], [1, 2, 3]),
        ([59, 57, 58, 59, 57, 58, 59], [57, 58, 59]),  # it lost the state with its receipts
        ([3, 1, 3, 2, 3], [1, 2, 3]),
    ],
)
def test_each_number_is_counted_once_and_in_order(heard, counted):
    receipts = Receipts()
    assert admitted(receipts, heard) == counted
    assert receipts.receipt(pickup(1)) == PickupReceipt(7, 5, counted[-1])


def test_a_receipt_covers_nothing_that_was_not_counted():
    receipts = Receipts()
    assert admitted(receipts, [2]) == admitted(receipts, [2], journal=6) == []
    assert receipts.receipt(pickup(2)).number == 0


def test_a_restarted_vehicle_goes_on_where_each_journal_stood():
    before, after = Receipts(), Receipts()
    admitted(before, [1, 2], journal=9)
    admitted(before, [1], journal=4)
    after.restore(before.entries())
    assert admitted(after, [1, 2, 3], journal=9) == [3]
    assert admitted(after, [1, 2], journal=4) == [2]


def test_only_the_journals_last_used_are_kept():
    receipts = Receipts()
    for journal in range(1, 100):
        admitted(receipts, [1], journal)
        admitted(receipts, [journal], 0)
    assert receipts.entries() == [*((j, 1) for j in range(101 - MAX_JOURNALS, 100)), (0, 99)]


@pytest.mark.parametrize(("time", "expected"), [(40.0, 40.0), (0.0, 100.0), (900.0, 100.0)])
def test_a_pickup_is_dated_by_the_driver_but_never_ahead(time, expected):
    assert boarded_at(pickup(1, time=time), 100.0) == expected
