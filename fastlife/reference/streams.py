"""Random streams: eight SFC64 generators for each sample and part, seeded by hashing."""

from collections.abc import Sequence

import numpy as np

from fastlife.reference.special import Real

LANES = 8
WORD = 2**64 - 1


def scramble(x: int) -> int:
    x &= WORD
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB & WORD
    return x ^ x >> 31


def generator(key: Sequence[int], sample: int, part: int, lane: int) -> np.random.SFC64:
    first = scramble(key[0] + sample)
    a = scramble(first ^ (key[1] + part * LANES + lane))
    b = scramble(a + key[2]) ^ first
    c = scramble(b + key[3])
    bits = np.random.SFC64(0)
    state = bits.state
    state["state"]["state"] = np.array([a, b, c, 1], dtype=np.uint64)
    bits.state = state
    return bits


def uniforms(key: Sequence[int], sample: int, part: int, n: int) -> Real:
    """The generators take turns, and each gives 52 bits."""
    raw = [generator(key, sample, part, lane).random_raw(-(-n // LANES)) for lane in range(LANES)]
    return ((np.transpose(raw).ravel()[:n] >> np.uint64(12)) + 0.5) / 2.0**52
