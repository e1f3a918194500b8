"""The `rfic` settings of each array: the module's, with the array's own in their place."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bbcompiler.description import Description
from bbcompiler.description.rfic import BY_ARRAY, UNNAMED, CalibrationSpec, RficSpec
from bbcompiler.description.source import Key, Source
from bbcompiler.hardware.board.catalog import find_board
from bbcompiler.util.diagnostics import Findings, Position, refuse

_Keys = tuple[Key, ...]

# These describe one type of chip. On another they would be plausible and wrong.
_CHIP_KEYS = ("phase_sign", "phase_table", "codes", "shared_pins")
_CHIP_CALIBRATIONS = ("states", "gain_states")


@dataclass(frozen=True)
class RficSettings:
    """`spec` is the top-level section as it would be written for this array alone.

    `own_places` leads from the keys that the array gives itself to where they stand.
    `has_other_board` says that the top level names a board, and the array a different one.
    """

    array: str
    spec: RficSpec
    board_path: Path
    has_other_board: bool
    own_places: Mapping[_Keys, _Keys]
    source: Source

    def is_own(self, *keys: Key) -> bool:
        return keys in self.own_places

    def at(self, *keys: Key, on_key: bool = False) -> Position:
        """Where the value stands that `spec` has under these keys."""
        for count in reversed(range(len(keys) + 1)):
            if place := self.own_places.get(keys[:count]):
                return self.source.at(*place, *keys[count:], on_key=on_key)
        return self.source.at("rfic", *keys, on_key=on_key)


def settings_of(description: Description, array: str, findings: Findings) -> RficSettings:
    source, spec = description.source, description.module.rfic
    own, section = description.module.arrays[array].rfic, ("arrays", array, "rfic")
    paths = [
        find_board(description, name, source.at(*keys, "board"))
        for name, keys in ((spec.board, ("rfic",)), (own.board, section))
        if name
    ]
    path, has_other_board = paths[-1], not paths[0].samefile(paths[-1])
    if has_other_board:
        calibration = spec.calibration.model_copy(update=dict.fromkeys(_CHIP_CALIBRATIONS))
        defaults = {key: RficSpec.model_fields[key].default for key in _CHIP_KEYS}
        spec = spec.model_copy(update=defaults | {"calibration": calibration})

    places: dict[_Keys, _Keys] = {("codes", code): (*section, "codes", code) for code in own.codes}
    changes: dict[str, Any] = {"codes": spec.codes | own.codes}
    measured: dict[str, Any] = {}
    for keys, value in _given(own):
        key, places[keys] = keys[-1], (*section, *keys)
        if key in BY_ARRAY:
            name = _only_name(value, array, source.at(*section, *keys))
            places[*keys, array] = (*section, *keys) if name == UNNAMED else (*section, *keys, name)
            value = {array: value[name]}
        if keys[0] == "calibration":
            key = key.removesuffix("_file")  # a file and values in place exclude each other
            measured |= {key: CalibrationSpec.model_fields[key].default, f"{key}_file": None}
        (measured if keys[0] == "calibration" else changes)[keys[-1]] = value
        if key in BY_ARRAY and array in getattr(spec.calibration if keys[1:] else spec, key):
            findings.warn(
                "key-overridden",
                f"the array '{array}' has its own '{keys[-1]}', so this entry is not used",
                "Keep one of the two.",
                source.at("rfic", *keys[:-1], key, array),
            )
    changes["calibration"] = spec.calibration.model_copy(update=measured)
    return RficSettings(
        array, spec.model_copy(update=changes), path, has_other_board, places, source
    )


def _given(own: RficSpec) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The settings that replace the top level's whole, each with its keys."""
    for key, value in own:
        if key in own.model_fields_set - {"codes", "calibration"} and value not in (None, {}):
            yield (key,), value
    yield from ((("calibration", key), value) for key, value in own.calibration if value)


def _only_name(by_array: Mapping[str, object], array: str, position: Position) -> str:
    if others := [name for name in by_array if name not in (array, UNNAMED)]:
        message = f"this section is for the array '{array}', not for '{others[0]}'"
        raise refuse("unknown-name", message, "Move that entry to its own array.", position)
    return next(iter(by_array))
