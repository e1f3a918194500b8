"""What the title of a table's column says that it holds."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from bbcompiler.fields.readers.conversions import FIELD_UNIT, HERTZ


def _meanings(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


VARIABLES = _meanings(
    theta="theta th θ zenith",
    phi="phi φ azimuth az azim pan",
    elevation="elevation el elev",
    frequency="frequency freq f",
    port="port element antenna ant channel source",
    polarization="polarization polarisation pol component",
)
COMPONENTS = _meanings(
    theta="theta th θ et eth ftheta",
    phi="phi ph φ ep eph fphi",
    x="ludwigx",
    y="ludwigy",
    h="h hor horiz horizontal hpol hp",
    v="v ver vert vertical vpol vp",
    co="co copol copolar",
    cross="cx cross xpol crosspol crosspolar",
    left="lhcp left",
    right="rhcp right",
    first="polone",
    second="poltwo",
    total="total tot",
)
_PARTS = _meanings(
    re="re real",
    im="im imag imaginary",
    magnitude="mag magnitude abs amp ampl amplitude",
    phase="phase phs pha ang angle cang arg",
)
_QUANTITIES = _meanings(
    field="e field efield",
    gain="gain g",
    realized="realized realised realizedgain realisedgain",
    directivity="dir directivity",
)
_UNITS = _meanings(
    deg="deg degree degrees °",
    rad="rad radian radians",
    db="db dbm",
    dbi="dbi dbic",
    linear="lin linear",
) | {unit: unit for unit in HERTZ}
_FILLERS = ("val", "value", "part", "of", "polarization", "pol")
_VARIABLE_FILLERS = ("angle", "id", "no", "number", "name", "index")

_KNOWN = sorted(
    {*COMPONENTS, *_PARTS, *_QUANTITIES, "db", "dbi", "deg", "rad", "lin", "part"} - set("ghv"),
    key=len,
)
_FIXED = re.compile(r"([\w$]{1,64})\s*=\s*'([^']*)'")
_DECIMAL = r"\d{1,12}(?:[.,p]\d{1,20})?(?:e[-+]?\d{1,2})?"
_UNQUOTED = {  # the value and unit of a setting within a title; a bare 28000000000 is in Hz
    "frequency": re.compile(
        rf"(?:(?<![a-z])f(?:req(?:uency)?)?[ _=:]{{0,3}}|(?<![\d.])(?<!\bp)(?<!_p))"
        rf"({_DECIMAL})[ _]?[(\[]?([kmg]?hz)[)\]]?"
        rf"|(?<![a-z])f(?:req(?:uency)?)? ?= ?({_DECIMAL})"
        r"|(?<![^\s_(@])([1-9]\d{3,6}00000|\d(?:\.\d{1,12})?e\+?0?(?:0[89]|9|1[01]))(?![\w.])",
        re.I,
    )
} | {
    name: re.compile(rf"(?<![a-z]){name} ?= ?([-+]?{_DECIMAL}) ?(?:[(\[]?(deg|rad|°)[)\]]?)?", re.I)
    for name in ("theta", "phi")
}
_NUMBERED_POL = re.compile(r"(?<![a-z])pol(?:ari[sz]ation)?[ _]?([12])(?!\d)")
_RUN_ON_HERTZ = re.compile(r"freq[a-z]{0,7}?([kmg]?hz)")
_BRACKETED = re.compile(r"\[([^\[\]]{0,12})\]\s*$|\(([^()]{1,12})\)\s*$")

Settings = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Title:
    """Either a `variable` of the sweep, a `part` of a field component, or neither.

    `label` is the rest of the title, which names a port. `fixed` are the values that a column of
    a wide layout holds constant. A column is `ignored` where that is known to lose nothing.
    """

    text: str
    unit: str = ""
    variable: str = ""
    part: str = ""
    component: str = ""
    quantity: str = ""
    label: str = ""
    fixed: Settings = ()
    ignored: bool = False


def parse_unit(text: str) -> str | None:
    unit = re.sub(r"[\s().\[\]]", "", _with_degree_signs(text).lower())
    return _UNITS.get(unit, unit if FIELD_UNIT.fullmatch(unit) else None)


def split_settings(text: str) -> tuple[str, Settings]:
    """A title without settings such as `Phi='0deg'` or `28 GHz`, and their names and values."""
    fixed, text = _FIXED.findall(text), _FIXED.sub("", text)
    for name, pattern in _UNQUOTED.items():
        if match := pattern.search(text):
            value = "".join(filter(None, match.groups())).lower()
            fixed.append((name, value.replace("p", ".").replace("°", "deg")))
            before, after = text[: match.start()].rstrip(), text[match.end() :].lstrip()
            if before[-1:] + after[:1] in ("()", "[]"):
                before, after = before[:-1], after[1:]
            text = f"{before} {after}"
    return text, tuple(fixed)


def parse_title(text: str) -> Title:
    name, fixed = split_settings(_with_degree_signs(text))
    name, unit = _split_unit(unicodedata.normalize("NFKC", name).rstrip(" -@,;_").lower())
    name = re.sub(r"polar ?([lr])c\b", r"\1hcp", name)
    for old, new in (("l3x", "ludwigx"), ("l3y", "ludwigy"), ("db10", "db"), ("db20", "db")):
        name = name.replace(old, new)
    name = _NUMBERED_POL.sub(lambda match: " polone " if match[1] == "1" else " poltwo ", name)
    name = _RUN_ON_HERTZ.sub(r"freq \1", name)
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"\bs21|(?<=_)s21", " ", name))
    words = [piece for word in words for piece in ([word] if word in VARIABLES else _pieces(word))]
    for word in [word for word in words if word != "v" and parse_unit(word)]:
        words.remove(word)
        unit = _stronger(unit, parse_unit(word) or "")
    plain = [word for word in words if word not in _VARIABLE_FILLERS]
    if len(plain) == 1 and plain[0] in VARIABLES and not unit.startswith("db"):
        return Title(text, unit, VARIABLES[plain[0]])
    if unit in HERTZ and plain and plain[0].startswith("freq"):  # Frequency Point, Frequenz
        return Title(text, unit, "frequency")
    return _field_title(text, unit, words, fixed)


def _with_degree_signs(text: str) -> str:
    """Keyboards offer the ordinal sign and the ring, and UTF-8 read as Windows-1252 adds an Â."""
    return re.sub("Â?[°º˚]", "°", text)


def _split_unit(name: str) -> tuple[str, str]:
    """Square brackets always hold a unit; round ones may hold a component instead."""
    match = _BRACKETED.search(name)
    if not match:
        return name, ""
    content = match[1] if match[2] is None else match[2]
    unit = parse_unit(content)
    is_component = match[2] == "v" and not re.search("theta|phi", name)
    if match[2] is not None and (unit is None or is_component):
        return name, ""
    return name[: match.start()], unit or content.strip()


def _stronger(unit: str, word: str) -> str:
    """The unit that counts where a title has two: dB(rETheta) [mV] is in dB of a volt."""
    return word if not unit or (word == "db" and not unit.startswith("db")) else unit


@lru_cache(maxsize=1024)
def _pieces(word: str) -> list[str]:
    """Known words that were run together, such as ReEtheta."""
    if word in _KNOWN:
        return [word]
    for prefix in reversed(_KNOWN) if len(word) < 40 else ():
        if word.startswith(prefix):
            rest = _pieces(word[len(prefix) :])
            if all(piece in _KNOWN or piece in ("h", "v") for piece in rest):
                return [prefix, *rest]
    return [word]


def _field_title(text: str, unit: str, words: list[str], fixed: Settings) -> Title:
    components = [word for word in words if word in COMPONENTS]
    if len(components) == 2 and components[1] in ("ph", "v"):  # a phase, or volts
        words = list(words)
        words[len(words) - 1 - words[::-1].index(components[1])] = (
            "phase" if components[1] == "ph" else "val"
        )
        unit, components = unit or "v" * (components[1] == "v"), components[:1]
    parts = [_PARTS[word] for word in words if word in _PARTS]
    quantities = {_QUANTITIES[word] for word in words if word in _QUANTITIES}
    # HFSS calls r·E "rE", so a further "re" is no real part.
    if "re" in parts and (len(parts) > 1 or unit == "db" or re.match(r"rE[A-Z]", text)):
        parts.remove("re")
        quantities.add("volts")
    if not parts and (
        quantities or unit.startswith("db") or {"et", "ep", "eth", "eph"} & set(words)
    ):
        parts = ["phase" if unit in ("deg", "rad") else "magnitude"]
    if len(parts) != 1 or len(components) > 1:
        return Title(text, unit)
    known = (COMPONENTS, _PARTS, _QUANTITIES, _FILLERS)
    return Title(
        text,
        unit,
        part=parts[0],
        component=COMPONENTS[components[0]] if components else "",
        quantity=next(
            (q for q in ("realized", "directivity", "gain", "volts", "field") if q in quantities),
            "",
        ),
        label=_label([word for word in words if not any(word in group for group in known)]),
        fixed=fixed,
    )


def _label(words: list[str]) -> str:
    return re.sub(r"(?<=\D)_(?=\d)", "", "_".join(words))
