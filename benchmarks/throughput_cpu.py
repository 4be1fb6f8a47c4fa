"""The CPU time of this process and all its descendants, which other load hardly changes."""

import contextlib
import threading
import time

import numpy as np
import psutil


class CpuMeter(threading.Thread):
    """Takes a reading twice a second, and leaves out its own cost."""

    def __init__(self):
        super().__init__(daemon=True)
        self._readings = []
        self.start()

    def run(self):
        used, me = {}, psutil.Process()
        while True:
            for process in (me, *me.children(recursive=True)):
                with contextlib.suppress(psutil.Error):
                    used[process] = sum(process.cpu_times()[:2])
            self._readings.append((time.time(), sum(used.values()) - time.thread_time()))
            time.sleep(0.5)

    def seconds_a_run(self, moments):
        """Return the CPU seconds for each run that finished between the first and last reading."""
        first, last = min(moments), max(moments)
        inside = [reading for reading in self._readings if first <= reading[0] <= last]
        (start, before), (end, after) = inside[0], inside[-1]
        done = np.interp([start, end], sorted(moments), range(len(moments)))
        return (after - before) / (done[1] - done[0])
