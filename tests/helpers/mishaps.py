"""Preloaded into Dask workers: once a file's result.h5 is on disk, its name decides what befalls the worker."""

import os
import signal
import time
from pathlib import Path

from gpusar.job import outputs

_summarise = outputs.summarise


def _summarise_or_not(result, title, *rest):
    marker = Path(os.environ["MISHAPS"], title)
    is_first = not marker.exists()
    marker.write_text(str(os.getpid()))
    if title.startswith("poison") or (title.startswith("unlucky") and is_first):
        os.kill(os.getpid(), signal.SIGKILL)
    if title.startswith("endless") and is_first:
        time.sleep(300)
    return _summarise(result, title, *rest)


outputs.summarise = _summarise_or_not
