"""Every fuzz target, by name."""

from tests.fuzz import catalogues, foreign, station_files, tables, targets

_PARTS = (
    targets.TARGETS,
    foreign.TARGETS,
    catalogues.TARGETS,
    tables.TARGETS,
    {name: targets.Target(*pair) for name, pair in station_files.TARGETS.items()},
)
TARGETS = {name: target for part in _PARTS for name, target in part.items()}
assert len(TARGETS) == sum(map(len, _PARTS)), "two targets have one name"
