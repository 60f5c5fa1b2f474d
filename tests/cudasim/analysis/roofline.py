"""An *estimate* of each kernel's time on a named card, from the counts of `count_work`. It is good to a factor of 2 or 3.

No cache is assumed, every instruction costs the same, and cuBLAS, cuSOLVER and sorts are left out.
"""
from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ..state import Work

_SHORTEST = 2e-6  # s, of any kernel
_CYCLES_ALONE = 4  # per instruction, of a warp whose latency nothing hides


class Card(NamedTuple):
    bandwidth: float  # bytes/s that a copy reaches
    processors: int
    clock: float  # Hz
    warps: int  # that a processor holds
    blocks: int
    shared: int  # bytes of a processor


CARDS = {"RTX 4090": Card(900e9, 128, 2.52e9, 48, 24, 100 << 10), "A100": Card(1400e9, 108, 1.41e9, 64, 32, 164 << 10)}


def occupancy(work: Work, card: Card) -> float:
    """The share of the card's warps that the launch can keep resident."""
    warps = -(-work.threads // 32)
    by_registers = 65536 // (32 * warps * max(-(-work.registers // 8) * 8, 8))
    blocks = min(card.blocks, card.warps // warps, by_registers, card.shared // (work.shared + 1024))
    return min(blocks, work.blocks / card.processors) * warps / card.warps


def bounds(work: Work, card: Card) -> dict[str, float]:
    """Seconds, were each the only limit. A processor issues four warp instructions, or serves one bank pass, per cycle."""
    cycles = card.clock * min(work.blocks, card.processors)
    return {
        "launch": _SHORTEST,
        "memory": 32 * work.sectors / card.bandwidth,
        "issue": work.instructions / (4 * cycles),
        "banks": work.bank_passes / cycles,
        "one warp": _CYCLES_ALONE * work.longest_warp / card.clock,
    }


def seconds(launches: Iterable[Work], card: Card) -> float:
    return sum(max(bounds(work, card).values()) for work in launches)


def table(launches: Iterable[Work], name: str, most: int = 12) -> str:
    """The kernels that would take longest. Occupancy and the bound are those of each one's longest launch."""
    card, by_name = CARDS[name], defaultdict(list)
    for work in launches:
        by_name[work.name].append(work)
    head = "Launches", "Warp instr.", "Sectors", "of ideal", "Bank passes", "Occupancy", "Estimated ms", "Bound by"
    lines = [f"{'Estimate for an ' + name:36}" + "".join(f"{word:>13}" for word in head)]
    for kernel, own in sorted(by_name.items(), key=lambda entry: -seconds(entry[1], card))[:most]:
        longest = max(own, key=lambda work: seconds([work], card))
        instructions, sectors, ideal, passes = (
            sum(getattr(work, field) for work in own) for field in ("instructions", "sectors", "ideal_sectors", "bank_passes"))
        limits = bounds(longest, card)
        cells = (len(own), instructions, sectors, f"{sectors / max(ideal, 1):.1f}", passes, f"{occupancy(longest, card):.0%}",
                 f"{1e3 * seconds(own, card):.3f}", max(limits, key=limits.get))
        lines.append(f"{kernel[:36]:36}" + "".join(f"{cell:>13}" for cell in cells))
    return "\n".join(lines)
