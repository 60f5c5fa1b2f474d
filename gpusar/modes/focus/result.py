"""What summary.json says of a result of `focus`."""

from typing import Any

from gpusar.model.image import Image, blind_runs


def summary(image: Image) -> dict[str, Any]:
    runs = [(image.range[first], image.range[last], share) for first, last, share in blind_runs(image)]
    return {"blind_ranges": [dict(zip(("from", "to", "share"), run, strict=True)) for run in runs]}
