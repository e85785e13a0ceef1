"""Sampling, and a random generator's state as a plain array."""

import numpy as np


def latin_hypercube(random: np.random.Generator, count: int, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """As SciPy's, without the second that importing scipy.stats costs every rank."""
    strata = random.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
    return np.ascontiguousarray(lower + (strata + random.random(strata.shape)) / count * (upper - lower))


def pack_generator(generator: np.random.Generator) -> np.ndarray:
    state = generator.bit_generator.state
    words = [*divmod(state["state"]["state"], 2**64), *divmod(state["state"]["inc"], 2**64)]
    return np.array([*words, state["has_uint32"], state["uinteger"]], dtype=np.uint64)


def unpack_generator(packed: np.ndarray) -> np.random.Generator:
    high, low, increment_high, increment_low, has_uint32, uinteger = map(int, packed)
    bits = np.random.PCG64()
    bits.state = {
        "bit_generator": "PCG64",
        "state": {"state": high << 64 | low, "inc": increment_high << 64 | increment_low},
        "has_uint32": has_uint32,
        "uinteger": uinteger,
    }
    return np.random.Generator(bits)
