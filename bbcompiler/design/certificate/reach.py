"""Which arrays can be certified, and on how many samples."""

import math

from bbcompiler.design.alphabet import Alphabet
from bbcompiler.design.single_beam.solvers import can_enumerate
from bbcompiler.design.workspace import Workspace

_MOST_ENUMERATED, _FINE_STATES = (
    1 << 18,
    16,
)  # beyond that count, branching on fine states is faster
_MOST_IN_CHAIN, _MANY_IN_CHAIN = 1 << 35, 1 << 30  # codewords: eight and seven ports of five bits
_MOST_PORTS, _MOST_LEVELS, _MOST_TREES, _MOST_CHAINS = 24, 12, 128, 4
_MOST_SAMPLES, _SUBSET_SAMPLES, _SAMPLES_OF_LARGE_TREES = 1 << 15, 1 << 13, 1 << 12
_MOST_PRICED = 1 << 34  # codewords × samples of one enumeration


def can_branch(alphabet: Alphabet) -> bool:
    if len(alphabet.sizes) > _MOST_PORTS or len(alphabet.chains) > _MOST_CHAINS:
        return False
    for chain in alphabet.parts:
        levels = chain.active_ports or len(chain.sizes)
        trees = math.comb(len(chain.sizes), levels)
        if chain.count > _MOST_IN_CHAIN or levels > _MOST_LEVELS or trees > _MOST_TREES:
            return False
    return True


def is_enumerated(alphabet: Alphabet) -> bool:
    """Whether pricing visits every codeword, where no exposure limit applies."""
    is_slower = alphabet.count > _MOST_ENUMERATED and alphabet.sizes.max() >= _FINE_STATES
    return can_enumerate(alphabet) and not (is_slower and can_branch(alphabet))


def can_certify(alphabet: Alphabet) -> bool:
    return can_enumerate(alphabet) or can_branch(alphabet)


def proof_samples(space: Workspace, effort: float) -> Workspace:
    """The samples on which to prove a bound: all of them, unless that takes too long."""
    effort = max(1.0, effort)
    enumerated = sum(each.count for each in space.alphabets if is_enumerated(each))
    affordable = _MOST_PRICED // max(1, enumerated)
    if any(chain.count > _MANY_IN_CHAIN for each in space.alphabets for chain in each.parts):
        affordable = min(affordable, _SAMPLES_OF_LARGE_TREES)
    if len(space.weights) <= min(affordable, _MOST_SAMPLES) * effort:
        return space
    return space.thinned(int(min(affordable, _SUBSET_SAMPLES) * effort))
