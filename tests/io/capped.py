"""Read each file of a folder under a cap on memory and time, and print what came of it."""

import json
import re
import resource
import sys
import time
from pathlib import Path

import spatnb

SPARE_BYTES = 2**30
CPU_SECONDS = 60


def status(name):
    return 1024 * int(re.search(rf"{name}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


if __name__ == "__main__":
    spatnb.read_areas({"warm.csv": b"lon,lat\n1,2\n"})  # starts the libraries' threads
    resource.setrlimit(resource.RLIMIT_DATA, (status("VmData") + SPARE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    for path in sorted(Path(sys.argv[1]).iterdir()):
        start = time.process_time()
        try:
            outcome = f"read {len(spatnb.read_areas(path))} rows"
        except spatnb.InputError as error:
            outcome = str(error)
        seconds = round(time.process_time() - start, 2)
        print(json.dumps([path.name, outcome, seconds, status("VmHWM") >> 20]), flush=True)
