import signal

import pytest

from mod_fusion.nodes.launching.interrupts import noted_interrupts


@pytest.mark.parametrize(("usual", "noted"), [(signal.SIG_DFL, 1), (signal.SIG_IGN, 0)])
def test_a_hang_up_ends_a_run_unless_it_is_under_nohup(usual, noted):
    previous = signal.signal(signal.SIGHUP, usual)
    try:
        with noted_interrupts() as interrupts:
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, previous)
    assert len(interrupts) == noted
