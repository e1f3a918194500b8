"""What differs between two revisions of a design, beam by beam."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bbcompiler.lock.file import LockedCodebook
from bbcompiler.model import DEFAULT_GAIN


@dataclass(frozen=True)
class Changes:
    """One codebook in two revisions. Beams are by ID and described in words.

    `changed` and `coverage_dbi` hold pairs of old and new.
    """

    added: dict[int, str]
    removed: dict[int, str]
    changed: dict[int, tuple[str, str]]
    unchanged: int
    coverage_dbi: dict[str, tuple[float, float]] = field(default_factory=dict)

    def headline(self) -> str:
        counts = {
            "changed": len(self.changed),
            "added": len(self.added),
            "removed": len(self.removed),
        }
        parts = [f"{count} {verb}" for verb, count in counts.items() if count]
        text = f"beams: {', '.join([*parts, f'{self.unchanged} unchanged'])}"
        if "mean" in self.coverage_dbi:
            old, new = self.coverage_dbi["mean"]
            text += f"; mean gain {old:.3f} -> {new:.3f} dBi"
        return text


def compare_beams(
    old: Sequence[str],
    new: Sequence[str],
    coverage_dbi: Mapping[str, tuple[float, float]] | None = None,
) -> Changes:
    pairs = list(enumerate(zip(old, new, strict=False)))
    changed = {k: pair for k, pair in pairs if pair[0] != pair[1]}
    added, removed = (dict(list(enumerate(beams))[len(pairs) :]) for beams in (new, old))
    return Changes(added, removed, changed, len(pairs) - len(changed), dict(coverage_dbi or {}))


def compare_locked(old: LockedCodebook | None, new: LockedCodebook | None) -> Changes:
    coverage_dbi = {}
    if old and new:
        shared = [key for key in new.coverage_dbi if key in old.coverage_dbi]
        coverage_dbi = {key: (old.coverage_dbi[key], new.coverage_dbi[key]) for key in shared}
    return compare_beams(_described(old), _described(new), coverage_dbi)


def _described(locked: LockedCodebook | None) -> list[str]:
    """Each beam in nominal degrees, so that designs with different phase bits compare."""
    if locked is None:
        return []
    texts = []
    for beam in locked.codebook.beams:
        count = locked.state_counts[beam.array]
        phases = [f"{state * 360 / count:.8g}" for state in beam.phase_states]
        phases = ["off" if port in beam.off_ports else text for port, text in enumerate(phases)]
        text = f"{beam.array}, phases {' '.join(phases)} deg"
        if max(beam.gain_states) > DEFAULT_GAIN:
            text += f", gain states {' '.join(str(max(g, DEFAULT_GAIN)) for g in beam.gain_states)}"
        texts.append(text)
    return texts
