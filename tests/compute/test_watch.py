"""Local workers that fall silent. test_queues.py and test_existing.py have the other clusters."""

import os
import signal
from contextlib import closing

import psutil

from ballistic.compute.clusters import Local
from ballistic.compute.machine import Machine

HOLD_THE_GIL = """
import sys, time
sys.setswitchinterval(1000)
time.sleep(0.1)
end = time.monotonic() + 12
while time.monotonic() < end:
    pass
sys.setswitchinterval(0.005)
"""


def test_a_frozen_worker_is_replaced_and_a_busy_one_is_not(caplog):
    with closing(Local(Machine(silence_seconds=6), cores=2)) as cluster:
        client = cluster.client
        (busy, busy_pid), (frozen, frozen_pid) = client.run(os.getpid).items()
        slow = client.submit(exec, HOLD_THE_GIL, {}, workers=[busy])
        os.kill(frozen_pid, signal.SIGSTOP)
        stuck = client.submit(os.getpid, workers=[frozen], allow_other_workers=True)
        slow.result(timeout=120)
        assert stuck.result(timeout=120) != frozen_pid
        client.wait_for_workers(2, timeout=120)
        assert client.run(os.getpid)[busy] == busy_pid
        assert not psutil.pid_exists(frozen_pid)
        # Nor does a frozen worker hold up the end.
        os.kill(busy_pid, signal.SIGSTOP)
    assert not psutil.pid_exists(busy_pid)
    (warning,) = (line for line in caplog.messages if "silence_seconds" in line)
    assert f"{frozen} has been silent for 6 s" in warning
