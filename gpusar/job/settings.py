"""How a mode is to be run, whatever the input."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Settings:
    mode: str
    params: Path | None = None
    keys: dict[str, Any] = field(default_factory=dict)
    device: str = "auto"
    max_memory: float | None = None
    report: bool = True
    scene: bool = True
