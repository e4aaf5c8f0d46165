"""A short seeded run over every fuzz target. bench/fuzz.py is the long one, guided by coverage."""

import random

import pytest

from tests.fuzz.table import TARGETS
from tests.fuzz.targets import WORDS

ROUNDS = 150


def mutated(seed: bytes, chance: random.Random) -> bytes:
    data = bytearray(seed)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(min(len(data), chance.choice([64, len(data)])) + 1)  # headers come first
        start = chance.randrange(len(seed))
        piece = chance.choice(
            [
                b"",
                b"\0",
                b"\xff",
                chance.randbytes(1),
                seed[start : start + 40],
                chance.choice(WORDS).encode(),
            ]
        )
        data[at : at + chance.choice([len(piece), len(piece), 0, 3])] = piece
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_input_is_read_or_refused_in_one_line(name):
    target, chance = TARGETS[name], random.Random(name)
    seeds = target.seeds()
    assert all(target.run(seed) for seed in seeds)
    found = [target.run(mutated(chance.choice(seeds), chance)) for _ in range(ROUNDS)]
    assert any(found)
