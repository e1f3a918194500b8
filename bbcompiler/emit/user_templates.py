"""The user's own Jinja templates. They see plain data in a sandbox, and can read no file."""

import traceback
from collections.abc import Iterable, Mapping
from pathlib import Path

from jinja2 import TemplateSyntaxError

from bbcompiler.compiler.result import Compiled
from bbcompiler.emit.blob import blob
from bbcompiler.emit.summary_json import summary
from bbcompiler.emit.templates import environment
from bbcompiler.util.diagnostics import Findings, Position, refuse
from bbcompiler.util.reading import MIB, read_text

MAX_TEMPLATE_BYTES = MIB
MAX_OUTPUT_CHARACTERS = 64 * MIB


def output_name(template: Path) -> str:
    is_jinja = template.suffix.lower() in (".j2", ".jinja", ".jinja2")
    return template.stem if is_jinja else template.name


def render_user_templates(
    compiled: Compiled, reserved: Iterable[str] = (), context: Mapping[str, object] | None = None
) -> dict[str, bytes]:
    """The files by name, which must not be `reserved`. `context` replaces the design's own."""
    if not compiled.outputs.templates:
        return {}
    context = context or {**summary(compiled), "blob_bytes": list(blob(compiled))}
    description, findings = compiled.module.description, Findings()
    taken = {name.casefold() for name in reserved}
    files = {}
    for index, template in enumerate(compiled.outputs.templates):
        path = description.resolve(template)
        name = output_name(path)
        if name.casefold() in taken:
            position = description.source.at("outputs", "templates", index)
            findings.error("output-clash", f"another output is '{name}'", "Rename it.", position)
        taken.add(name.casefold())
        with findings.attempt():
            files[name] = _render(path, name, context)
    findings.conclude()
    return files


def _render(path: Path, name: str, context: Mapping[str, object]) -> bytes:
    text = read_text(path, MAX_TEMPLATE_BYTES).content
    is_markup = name.lower().endswith((".html", ".htm", ".xml", ".svg"))
    parts, size = [], 0
    try:
        for part in environment(None, is_markup).from_string(text).generate(context):
            parts.append(part)
            if (size := size + len(part)) > MAX_OUTPUT_CHARACTERS:
                raise OverflowError(f"it gives more than {MAX_OUTPUT_CHARACTERS} characters")
        return "".join(parts).encode()
    except Exception as error:  # a template is a program, and can raise whatever Python can
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
        line = error.lineno if isinstance(error, TemplateSyntaxError) else (lines or [None])[-1]
        excerpt = text.split("\n")[line - 1] if line else ""
        remedy = "A template sees the keys of NAME.json and blob_bytes, and cannot include files."
        message = f"the template fails: {error or type(error).__name__}"
        raise refuse(
            "template-error", message, remedy, Position(path, line, None, excerpt)
        ) from None
