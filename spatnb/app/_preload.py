"""Importing this module loads, in the fork server, the libraries that the pages use.

The widget libraries are left to the kernel, as they register with it when they are imported.
"""

import gc
import importlib
import os
import signal

# Ctrl+C reaches the whole terminal. The server handles it, and this process ends with the server.
signal.signal(signal.SIGINT, signal.SIG_IGN)

os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or the unused debugger prints a warning

for _library in (
    "spatnb.app._forked",
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "geopandas",
    "pyarrow.parquet",
    "pyarrow.dataset",
    "pyproj",
    "scipy.linalg",
    "scipy.optimize",
    "scipy.sparse.linalg",
    "scipy.spatial",
    "scipy.special",
    "scipy.stats",
    "joblib",
    "PIL.Image",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
    "branca.colormap",
    "xyzservices",
):
    importlib.import_module(_library)

gc.freeze()  # collection would write to every object, and so copy the shared memory
