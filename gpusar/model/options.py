"""Processing options: keywords in Python, keys in a parameter file. Each mode states its own, in its options.py."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Annotated, Any, NamedTuple, Self, get_args, get_origin, get_type_hints

from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.modes.table import MODES

TOPS_SWATHS = {"IW": 3, "EW": 5}  # of Sentinel-1, by mode
_SWATH_NAMES = [f"{mode.lower()}{n + 1}" for mode, count in (TOPS_SWATHS | {"S": 6}).items() for n in range(count)]
Check = Callable[[str, Any], Any]  # from a name and a user's value to its plain form


@dataclass(frozen=True)
class OneOf:
    words: tuple[str, ...]

    def __call__(self, name: str, value: Any) -> str:
        return checks.choice(name, value, self.words)


def between(low: float, high: float, unit: str = "") -> Check:
    return partial(checks.number, low=low, high=high, unit=unit)


Flag = Annotated[bool, checks.flag]
AutoFlag = Annotated[bool | None, checks.flag]  # None leaves the choice to the mode
Window = Annotated[str, OneOf(("kaiser", "hann", "none"))]
Separation = Annotated[float, between(1, 1000, "m")]
Imager = Annotated[str, OneOf(("fit", "ctfd", "spwvd", "icba", "rd"))]


class Option(NamedTuple):
    check: Check
    is_number: bool


@dataclass(frozen=True, kw_only=True)
class Options:
    """A field is `name: Annotated[type, check] = default`. To change a base's default, repeat it with the bare type."""

    stated: Mapping[str, Any] = field(default_factory=dict)  # all that was given, for this mode or a later one

    @classmethod
    def of(cls, stored: Mapping[str, Any], **keywords: Any) -> Self:
        """Each is the keyword unless that is None, else what came with the data, else the default."""
        kind: type = cls
        given = {**stored, **_without_none(keywords)}
        own = {name: option.check(name, given[name]) for name, option in declared(kind).items() if name in given}
        return cls(stated=_changed_defaults(kind) | given | own, **own)

    def named(self, *names: str) -> dict[str, Any]:
        """As a result records them."""
        return _without_none({name: getattr(self, name) for name in names})


def _without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@cache
def declared(kind: type) -> dict[str, Option]:
    """The options of one class."""
    hints = (entry for base in reversed(kind.__mro__) for entry in get_type_hints(base, include_extras=True).items())
    annotated = {name: get_args(hint) for name, hint in hints if get_origin(hint) is Annotated}
    return {name: Option(check, _is_number(plain)) for name, (plain, check) in annotated.items()}


def added_by(kind: type, base: type = Options) -> list[str]:
    """The names of its options that `base` lacks."""
    return [name for name in declared(kind) if name not in declared(base)]


def _is_number(plain: Any) -> bool:
    return bool({int, float} & {plain, *(get_args(plain) if get_origin(plain) is not list else ())})


@cache
def _changed_defaults(kind: type) -> dict[str, Any]:
    """An image keeps these, so that the mode they came from goes on with them."""
    changed = declared(kind.__mro__[1]).keys() & kind.__annotations__.keys()
    return {name: getattr(kind, name) for name in declared(kind) if name in changed}


def _capitals(words: Iterable[str]) -> Check:
    check = OneOf(tuple(words))
    return lambda name, value: check(name, value).upper()


def _area(name: str, value: Any) -> list[float]:
    corners = checks.vector(name, value)
    if (
        len(corners) != 4
        or abs(corners[::2]).max() > 180
        or not -90 <= corners[1] < corners[3] <= 90
        or corners[0] == corners[2]
    ):
        raise Error(f"{name} must be [west, south, east, north] in degrees, not {checks.shown(value)}")
    return corners.tolist()


def file_name(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not (text := str(value).strip()) or "\0" in text:
        raise Error(f"{name} must be the name of a file, not {checks.shown(value)}")
    return text


@dataclass(frozen=True, kw_only=True)
class ProductOptions(Options):
    """Which part of a product is read, whatever the mode."""

    band: Annotated[str | None, _capitals("ab")] = None
    polarization: Annotated[str | None, _capitals(sent + heard for sent in "hvrl" for heard in "hvrl")] = None
    swath: Annotated[str | None, _capitals(_SWATH_NAMES)] = None
    area: Annotated[list[float] | None, _area] = None


@cache
def known() -> dict[str, Option]:
    """Of all modes, since data may carry any mode's. Where several have their own words for one, all are allowed."""
    every: dict[str, Option] = {}
    for kind in *(mode.options for mode in MODES.values()), ProductOptions:
        for name, option in declared(kind).items():
            earlier = every.setdefault(name, option).check
            if isinstance(earlier, OneOf) and isinstance(option.check, OneOf):
                every[name] = option._replace(check=OneOf(tuple(dict.fromkeys(earlier.words + option.check.words))))
    return every


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, in their plain form."""
    if options:
        checks.known_keys(options, known())
    return {name: known()[name].check(name, value) for name, value in _without_none(options).items()}


def unused_by(mode: str, keys: Iterable[str]) -> list[str]:
    """Those of the keys that are options of other modes only."""
    used = declared(MODES[mode].options) | declared(ProductOptions)
    return [name for name in keys if name in known() and name not in used]
