"""`diff`: compare two blobs or two locks, beam by beam."""

from dataclasses import dataclass
from pathlib import Path

from bbcompiler.api import StrPath
from bbcompiler.firmware_check.blob_reader import Blob, is_blob_file, load_blob
from bbcompiler.lock import read_lock
from bbcompiler.lock.changes import Changes, compare_beams, compare_locked
from bbcompiler.util.diagnostics import Position, refuse


@dataclass(frozen=True)
class DiffResult:
    """`codebooks` is by name, for those of either side. `notes` lists what else differs."""

    codebooks: dict[str, Changes]
    notes: tuple[str, ...]


def diff(old: StrPath, new: StrPath) -> DiffResult:
    paths = Path(old), Path(new)
    kinds = [is_blob_file(path) for path in paths]
    if all(kinds):
        return _diff_blobs(*map(load_blob, paths))
    locks = [read_lock(path) for path, is_blob in zip(paths, kinds, strict=True) if not is_blob]
    if any(kinds):
        message = "a blob cannot be compared with a lock: one holds words, the other phase states"
        remedy = "Give two of a kind, or use `bbcompile check` to compare a blob with its design."
        raise refuse("kinds-differ", message, remedy, Position(paths[1]))
    before, after = (lock.codebooks for lock in locks)
    notes = [
        f"codebook '{name}': {', '.join(changed)} changed"
        for name in after
        if name in before and (changed := before[name].changed_inputs(after[name].inputs))
    ]
    changes = {
        name: compare_locked(before.get(name), after.get(name)) for name in {**before, **after}
    }
    return DiffResult(changes, tuple(notes))


def _diff_blobs(old: Blob, new: Blob) -> DiffResult:
    names = old.tables | new.tables
    changes = {name: compare_beams(_beams(old, name), _beams(new, name)) for name in names}
    facts = {"name": (old.name, new.name), "design digest": (old.digest[:16], new.digest[:16])}
    facts["kind of CRC"] = old.crc.name, new.crc.name
    if old.board and new.board and old.firmware_digest and new.firmware_digest:
        facts["board"] = old.board, new.board
        facts["firmware digest"] = old.firmware_digest[:16], new.firmware_digest[:16]
    notes = [f"the {fact} went from {a} to {b}" for fact, (a, b) in facts.items() if a != b]
    for name in (name for name in names if name in old.tables and name in new.tables):
        one, other = old.tables[name], new.tables[name]
        if changes[name].unchanged == len(one.sections["beams"]) == len(other.sections["beams"]):
            parts = [
                part
                for part, items in one.sections.items()
                if items.tobytes() != other.sections[part].tobytes()
            ]
            notes += [f"codebook '{name}': the stored {part} differ" for part in parts]
        if one.child_codebook != other.child_codebook:
            notes.append(f"codebook '{name}': the child codebook differs")
    return DiffResult(changes, tuple(notes))


def _beams(blob: Blob, codebook: str) -> list[str]:
    if not (table := blob.tables.get(codebook)):
        return []
    return [
        f"{blob.arrays[row['array']]}, bank {table.bank_of(k)}, slot {row['slot']}, "
        + table.words_text(k)
        for k, row in enumerate(table.sections["beams"])
    ]
