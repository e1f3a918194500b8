"""Hardware without any field data."""

import yaml

from bbcompiler.description import load_description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware import Frame, load_hardware
from bbcompiler.model import DEFAULT_GAIN, Beam


def module(folder, rfic, own, codebooks, ports=4):
    """`own` has the `rfic` of each array. Codebooks need only the keys that matter to the test."""
    spec = {
        "schema": 1,
        "name": "bench",
        "rfic": rfic,
        "arrays": {a: {"fields": "none"} | ({"rfic": own[a]} if own[a] else {}) for a in own},
        "codebooks": {
            name: {"frequencies": ["28 GHz"], "beams": 1} | keys for name, keys in codebooks.items()
        },
    }
    (folder / "bench.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    arrays = tuple(ArrayInfo(array, tuple(map(str, range(ports)))) for array in own)
    return load_hardware(load_description(folder / "bench.yaml"), arrays)


def hardware(folder, rfic, ports=4, bank=None, **codebook):
    """One array `a` on the board of `rfic`. Returns the hardware and the memory of its codebook."""
    codebooks = {"main": codebook | ({"bank": bank} if bank else {})}
    loaded = module(folder, {"phase_sign": "advance"} | rfic, {"a": None}, codebooks, ports)
    return loaded, loaded.memories["main"]


def on_chip(chip, channels):
    return {"a": [{"port": p, "chip": chip, "channel": c} for p, c in enumerate(channels)]}


def frames(steps):
    return [step.data.hex(" ").upper() for step in steps if isinstance(step, Frame)]


def beam(states, array="a"):
    return Beam(array, states, (DEFAULT_GAIN,) * len(states))


def first_error(caught):
    return next(each for each in caught.value.diagnostics if each.severity == "error")
