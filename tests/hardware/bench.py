"""A beamformer without any field data."""

import yaml

from bbcompiler.description import load_description
from bbcompiler.fields import ArrayInfo
from bbcompiler.hardware import Frame, load_hardware
from bbcompiler.model import DEFAULT_GAIN, Beam


def hardware(folder, rfic, ports=4, bank=None):
    """One array `a` on the board of `rfic`. Returns the hardware and the memory of its codebook."""
    codebook = {"frequencies": ["28 GHz"], "beams": 1} | ({"bank": bank} if bank else {})
    spec = {"schema": 1, "name": "bench", "rfic": {"phase_sign": "advance"} | rfic}
    spec |= {"arrays": {"a": {"fields": "none"}}, "codebooks": {"main": codebook}}
    (folder / "bench.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    arrays = (ArrayInfo("a", tuple(map(str, range(ports)))),)
    loaded = load_hardware(load_description(folder / "bench.yaml"), arrays)
    return loaded, loaded.memories["main"]


def on_chip(chip, channels):
    return {"a": [{"port": p, "chip": chip, "channel": c} for p, c in enumerate(channels)]}


def frames(steps):
    return [step.data.hex(" ").upper() for step in steps if isinstance(step, Frame)]


def beam(states):
    return Beam("a", states, (DEFAULT_GAIN,) * len(states))
