"""For each mode, a trial that draws a radar and a scene from a generator, and asserts that the result is right."""

from helpers.radars import flying, standing

TRIALS = {
    "focus": flying.focus,
    "ships": flying.ships,
    "vsar": flying.vsar,
    "elevation": flying.elevation,
    "dbs": flying.dbs,
    "isar": standing.isar,
    "multibeam": standing.multibeam,
}
