"""`bbcompile inspect`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SUMMARY = "Describe a blob or a field file."
EXAMPLES = """\
  bbcompile inspect build/phone.bin
  bbcompile inspect exports/port_1.ffd --json"""

_MOST_PORTS = 64


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a blob, a field file or an index")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: Namespace) -> int:
    import json

    from bbcompiler.api.inspect import BLOB_FORMAT, inspect
    from bbcompiler.cli.terminal import say

    described = inspect(arguments.file)
    if arguments.json:
        print(json.dumps(described, indent=2))
        return 0
    of_fields = _near_field_lines if "plane" in described else _field_lines
    for line in (_blob_lines if described["format"] == BLOB_FORMAT else of_fields)(described):
        say(line)
    return 0


def _blob_lines(blob: dict[str, Any]) -> Iterator[str]:
    yield f"{blob['format']} of {blob['name']}, version {blob['version']}, {blob['size']} bytes"
    yield f"  {blob['crc_name']} 0x{blob['crc']:08X}, correct"
    yield f"  design digest {blob['digest']}"
    if blob["firmware_digest"]:
        yield f"  firmware digest {blob['firmware_digest']}, for the board {blob['board']}"
    for name, table in blob["codebooks"].items():
        words = f"{table['word_bits']}-bit words, {table['byte_order']}-endian"
        yield f"  codebook {name}: {len(table['beams'])} beams in bank {table['bank']}, {words}"
        digits = -(-table["word_bits"] // 4)
        for beam in table["beams"]:
            for record in beam["records"]:
                place = f"{beam['array']}, chip {record['chip']}, slot {beam['slot']}"
                values = " ".join(f"{word:0{digits}X}" for word in record["words"])
                yield f"    beam {beam['id']}: {place}: {values}"
            if extras := _extras(beam):
                yield f"      {', '.join(extras)}"


def _extras(beam: dict[str, Any]) -> list[str]:
    powers = {"power limit": beam.get("power_limit_dbm"), "drive": beam.get("element_power_dbm")}
    extras = [f"{name} {dbm:.2f} dBm" for name, dbm in powers.items() if dbm is not None]
    if beam.get("children"):
        extras.append(f"children {', '.join(map(str, beam['children']))}")
    return extras


def _field_lines(described: dict[str, Any]) -> list[str]:
    """`described` is what `describe_fields` returns."""
    ports = described["ports"]
    text = [f"{described['format']}, {len(ports)} port{'s' * (len(ports) != 1)}"]
    if grid := described["grid"]:
        text.append(
            f"  {grid['samples']} directions over {100 * grid['share_of_sphere']:.4g} % of the "
            f"sphere: theta {_span(grid['theta_deg'])}, phi {_span(grid['phi_deg'])}"
        )
    text.append(f"  {'frequency':>14}  {'peak gain':>12}  radiated of 1 W")
    columns = (described[key] for key in ("frequencies_hz", "peak_gain_dbi", "radiated_power_w"))
    for frequency_hz, peak_dbi, radiated_w in zip(*columns, strict=True):
        frequency = f"{frequency_hz / 1e9:.9g} GHz" if frequency_hz else "not given"
        levels = "" if peak_dbi is None else f"  {peak_dbi:8.2f} dBi  {radiated_w:.4g} W"
        text.append(f"  {frequency:>14}{levels}")
    if len(ports) > 1:
        text += [_port(k, port) for k, port in enumerate(ports[:_MOST_PORTS])]
    if len(ports) > _MOST_PORTS:
        text.append(f"  ... and {len(ports) - _MOST_PORTS} more ports; --json lists them all")
    if missing := sum(sum(port.get("missing_samples", ())) for port in ports):
        text.append(f"  {missing} samples have no value and are left out")
    return text + [f"  note: {note}" for note in described["assumptions"]]


def _near_field_lines(described: dict[str, Any]) -> list[str]:
    """`described` is what `describe_near_fields` returns."""
    plane = described["plane"]
    text = [f"{described['format']}, {' and '.join(described['holds'])}", f"  {plane['summary']}"]
    keys = ("frequencies_hz", "peak_e_v_per_m", "peak_h_a_per_m", "flux_w")
    columns = (described[key] for key in keys)
    for frequency_hz, peak_e, peak_h, flux_w in zip(*columns, strict=True):
        figures = [f"peak |E| {peak_e:.4g} V/m"] if peak_e is not None else []
        figures += [f"peak |H| {peak_h:.4g} A/m"] if peak_h is not None else []
        if flux_w:
            figures.append(f"{abs(flux_w):.4g} W towards {'+-'[flux_w < 0]}{plane['axis']}")
        frequency = f"{frequency_hz / 1e9:.9g} GHz" if frequency_hz else "no frequency given"
        text.append(f"  {frequency}: {', '.join(figures)}")
    return text


def _span(axis: dict[str, float]) -> str:
    if axis["count"] == 1:
        return f"{axis['from']:g}"
    return f"{axis['from']:g} to {axis['to']:g} ({axis['count']} values)"


def _port(position: int, port: dict[str, Any]) -> str:
    text = f"  port {position}: {port['name']}"
    if "position_m" in port:
        text += f" at ({', '.join(f'{round(1e3 * x, 3) + 0.0:g}' for x in port['position_m'])}) mm"
    if "peak_gain_dbi" in port:
        text += f", peak {max(port['peak_gain_dbi']):.2f} dBi"
    return text
