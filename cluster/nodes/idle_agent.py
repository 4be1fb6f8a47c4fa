"""What a raylet runs in place of an agent that is not needed. It stops if its agents do."""

import os
import time

if __name__ == "__main__":
    raylet = os.getppid()
    while os.getppid() == raylet != 1:
        time.sleep(0.5)
