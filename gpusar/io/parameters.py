"""Parameter files, `--set` values, and sorting the keys into a radar, options and the rest."""

import codecs
import contextlib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gpusar.model import checks, options
from gpusar.model.errors import Error, reason
from gpusar.model.radar import LIMITS, RADAR_KEYS

OF_HEADERLESS_FILES = "dtype", "shape", "offset", "line_header", "line_footer"
OF_THE_RECEIVER = "real_samples", "conjugate", "dechirped", "window_shift"
LAYOUT_KEYS = ("variable", "axes", *OF_HEADERLESS_FILES, "content", *OF_THE_RECEIVER)
SET_BY_FOCUSING = (
    "pulse_times",
    "valid",
    "pulse_gain_db",
    "window",
    "pad",
    "prf",
    "near_range",
    "orbit",
    "track",
    "reconstruction",
    "snr_db",
)
KEYS = (*LAYOUT_KEYS, *RADAR_KEYS, "pulse_times", "valid", "pixel_spacing", *options.known())
LARGEST_FILE = 32_000_000  # bytes

_NUMBERS = (
    "offset",
    "line_header",
    "line_footer",
    *LIMITS,
    *(name for name, option in options.known().items() if option.is_number),
)
_SYNONYMS = {"polarisation": "polarization", "frequency_band": "band"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors make of quotes, minus signs and spaces.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u2212\u00a0", "\"\"''- ")


def sidecar(path: Path) -> Path | None:
    """The parameter file beside a recording."""
    return next((beside for suffix in (".toml", ".TOML") if os.path.exists(beside := path.with_suffix(suffix))), None)


def load(path: Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            content = file.read(LARGEST_FILE + 1)
        if len(content) > LARGEST_FILE:
            raise Error(f"a parameter file may hold at most {LARGEST_FILE // 10**6} MB")
        return normalised(_parse(_decode(content)).items())
    except (OSError, Error) as error:
        raise Error(f"{path}: {error if isinstance(error, Error) else reason(error)}") from error


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    # Keys and numbers are ASCII, so a legacy code page can only show in comments.
    text = content.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a\0")
    return re.sub(r"\r+\n?", "\n", text).translate(_TYPOGRAPHY)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        context = f": {checks.shown(text.split(chr(10))[int(line[1]) - 1].strip())}" if line else ""
        raise Error(f"not valid TOML: {reason(error)}{context}") from error


def assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE, with a TOML value or a bare word."""
    key, equals, value = (part.strip() for part in text.translate(_TYPOGRAPHY).partition("="))
    if not key or not equals or not value:
        raise Error(f"--set needs KEY=VALUE, not {checks.shown(text)}")
    with contextlib.suppress(ValueError, RecursionError):
        return key, tomllib.loads(f"value = {value}")["value"]
    with contextlib.suppress(ValueError):
        return key, float(value)  # ".5" and "5." are not TOML
    if value.startswith("[") and value.endswith("]"):  # a list whose quotes the shell took
        return key, [word.strip() for word in value[1:-1].split(",")]
    return key, value


def normalised(entries: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Known keys in their own spelling, whatever the letter case and whether with hyphens or underscores."""
    result: dict[str, Any] = {}
    for key, value in entries:
        if isinstance(value, Mapping):
            raise Error(f"[{key}] is a table, but parameters are a flat list of key = value")
        name = spelling(key)
        checks.known_keys([name], KEYS)
        if name in result:
            raise Error(f"{name} is given twice")
        result[name] = _unquoted(value) if name in _NUMBERS else value
    return result


def _unquoted(value: Any) -> Any:
    """A number that was saved as text."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def spelling(key: Any) -> str:
    name = re.sub(r"[-\s]+", "_", str(key).strip().lower())
    return _SYNONYMS.get(name, name)
