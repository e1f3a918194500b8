"""A device with no symmetry, its gain in closed form, and helpers that read a page."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from bbcompiler.report.figures.plotting import PENS
from tests.support import ETA, LIGHT

PITCH_M = 0.005
FACING = {"front": (1, 2, 2), "edge": (-2, -1, -2)}
ALONG = {"front": (2, 1, -2), "edge": (1, 2, -2)}
PORTS = {"front": 4, "edge": 2}
PATCH_EXPONENT = 3
HOSTILE = "</script><b>$\\x$ \"天'&amp;"
WIDE_FONT = "* { font-family: 'DejaVu Sans' !important; letter-spacing: 0.03em }"


def model(name, facing=None):
    layout = {"shape": [1, PORTS[name]], "spacing": f"{PITCH_M} m", "along": ALONG[name]}
    return {"model": layout | {"element": "patch", "facing": facing or FACING[name], "step": 10}}


SLATE = {
    "schema": 1,
    "name": "slate",
    "rfic": {"board": "generic", "phase_bits": 3},
    "arrays": {name: model(name) for name in FACING},
    "scenarios": {"turned": {"weight": 1, "arrays": {"edge": model("edge", (2, 1, 2))}}},
    "codebooks": {
        "main": {
            "frequencies": ["27 GHz", "29 GHz"],
            "beams": 6,
            "element_power": "14 dBm",
            "tolerances": {"phase": "5 deg", "gain": "0.5 dB", "trials": 20},
            "requirements": {
                "min_mean_gain": "2 dBi",
                "min_percentile_gain": {"50": "1 dBi"},
                "band": "n257",
                "power_class": 3,
                "implementation_loss": "1 dB",
            },
        },
        "upper": {
            "frequencies": ["28 GHz"],
            "scenarios": ["nominal"],
            "beams": 2,
            "method": "kmeans",
            "region": {"theta": [0, 60], "phi": [300, 90]},
        },
    },
}


def directions(theta_deg, phi_deg):
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def element_gain(array, toward, scenario="nominal"):
    sign = -1 if (array, scenario) == ("edge", "turned") else 1
    cosine = sign * toward @ FACING[array] / 3
    return (PATCH_EXPONENT + 1) * ((1 + cosine) / 2) ** PATCH_EXPONENT


def beam_gain(beam, toward, frequency_hz, scenario="nominal"):
    """Linear, of a beam as NAME.json gives it: the element's gain times the array factor."""
    array, ports = beam["array"], np.arange(PORTS[beam["array"]])
    path_m = (toward @ ALONG[array] / 3)[..., None] * PITCH_M * ports
    phases = np.radians(beam["phase_deg"]) + 2 * np.pi * frequency_hz / LIGHT * path_m
    factor = np.abs(np.exp(1j * phases).sum(axis=-1)) ** 2 / len(ports)
    return element_gain(array, toward, scenario) * factor


def gains_dbi(codebook, toward, frequency_hz, scenario="nominal"):
    """Of each beam, (K, ...)."""
    gains = [beam_gain(beam, toward, frequency_hz, scenario) for beam in codebook["beams"]]
    return 10 * np.log10(np.maximum(gains, 1e-30))


def bound_dbi(toward, scenario="nominal"):
    bounds = [count * element_gain(name, toward, scenario) for name, count in PORTS.items()]
    return 10 * np.log10(np.max(bounds, axis=0))


def write_fields(folder, theta, phi, gain, ports=1):
    """part_0.ffd, ... on axes of (start, stop, count): a row along x, with this element gain."""
    theta_deg, phi_deg = np.meshgrid(np.linspace(*theta), np.linspace(*phi), indexing="ij")
    amplitude = np.sqrt(gain(theta_deg, phi_deg) * ETA / (2 * np.pi))
    for port in range(ports):
        volts = amplitude * np.exp(1j * np.pi * port * directions(theta_deg, phi_deg)[..., 0])
        head = [" ".join(map(str, axis)) for axis in (theta, phi)]
        rows = [f"{v.real:.6f} {v.imag:.6f} 0 0" for v in volts.ravel()]
        lines = [*head, "Frequencies 1", "Frequency 28e9", *rows, ""]
        (folder / f"part_{port}.ffd").write_text("\n".join(lines))
    return {"part": {"fields": "part_*.ffd", "incident_power": "1 W"}}


def number(text):
    """The first number in a piece of the page."""
    return float(text.replace("−", "-").lstrip("≤≥ \xa0").split()[0])


def rows(page, table):
    """The texts of the cells in the body of the visible tables that match a selector."""
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"
    return page.locator(f"{table} tbody tr:visible").evaluate_all(script)


def seen(element):
    """The pixels (H, W, 3) that the browser shows."""
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB")).astype(int)


def colour_at(pixels, theta_deg, phi_deg):
    return pixels[int(theta_deg / 180 * len(pixels)), int(phi_deg / 360 * pixels.shape[1])]


def read_off(figure, places):
    """The values of a map at (θ, φ) places, as a reader gets them: by its colour bar and ticks."""
    pixels, bar = seen(figure.locator(".area")), figure.locator(".bar > div")
    strip, box = seen(bar), bar.bounding_box()
    ticks = [(tick.bounding_box(), tick.inner_text()) for tick in bar.locator("span").all()]
    middles = [own["x"] + own["width"] / 2 - box["x"] for own, _ in ticks]
    scale = np.polyfit(middles, [number(text) for _, text in ticks], 1)
    colours = strip[len(strip) // 2]
    nearest = [np.abs(colours - colour_at(pixels, *place)).sum(axis=1).argmin() for place in places]
    return np.polyval(scale, nearest), np.polyval(scale, [0, len(colours)])


def point_at(page, area, theta_deg, phi_deg):
    box = area.bounding_box()
    area.hover(position={"x": box["width"] * phi_deg / 360, "y": box["height"] * theta_deg / 180})
    return page.locator("#readout").inner_text()


_PLOT_POINTS = """(svg, selector) => {
  const ticks = (anchor, side) => [...svg.querySelectorAll("text")]
    .filter(t => t.style.textAnchor == anchor && /^[−0-9.]+$/.test(t.textContent))
    .map(t => [+t.getAttribute(side), t.textContent]);
  const paths = [...svg.querySelectorAll(selector)].map(path => path.getAttribute("d"));
  return [ticks("middle", "x"), ticks("end", "y"), paths];
}"""
_BASELINE_PT = 3.42  # of a tick's text, below its place on the axis


def read_lines(figure, selector):
    """The points (n, 2) of each path of a plot that matches, as a reader gets them by the ticks."""
    across, down, paths = figure.locator(".plot svg").evaluate(_PLOT_POINTS, selector)
    x, y = (
        np.polyfit([place - shift for place, _ in ticks], [number(text) for _, text in ticks], 1)
        for ticks, shift in ((across, 0), (down, _BASELINE_PT))
    )
    points = [np.array(re.findall(r"-?[\d.]+", path), float).reshape(-1, 2) for path in paths]
    return [np.c_[np.polyval(x, own[:, 0]), np.polyval(y, own[:, 1])] for own in points]


def drawn_with(pen_name):
    """A selector for the lines of one pen."""
    pen = PENS[pen_name]
    width = f"[style*='stroke-width: {pen.width:g}']" if pen.width != 1 else "[style*=dasharray]"
    return f"path[clip-path][style*='stroke: {pen.colour}']{width}"


def text_faults(page, font=""):
    """How many pieces of text the page shows with this style sheet, and the faults among them."""
    add_style = """css => {
      document.adoptedStyleSheets = [new CSSStyleSheet()];
      document.adoptedStyleSheets[0].replaceSync(css);
    }"""
    page.evaluate(add_style, font)
    return page.evaluate(Path(__file__).with_name("text_faults.js").read_text(encoding="utf-8"))


def rounded(values, decimals=2):
    """The page rounds the figures of the JSON, which have five decimals."""
    return pytest.approx(values, abs=0.5 * 10**-decimals + 1e-5)
