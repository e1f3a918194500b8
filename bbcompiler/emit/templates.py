"""Render Jinja templates."""

import re
from functools import cache
from pathlib import Path

from jinja2 import DictLoader, FileSystemLoader, StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from bbcompiler.description.module import c_name
from bbcompiler.util.reading import TEMPLATES


def render(template: str, **context: object) -> bytes:
    """Render one of the built-in templates. Values are escaped in those that give HTML."""
    jinja = environment(TEMPLATES, template.endswith(".html.j2"))
    return jinja.get_template(template).render(context).encode()


@cache
def environment(folder: Path | None, escape_html: bool) -> ImmutableSandboxedEnvironment:
    jinja = ImmutableSandboxedEnvironment(
        loader=FileSystemLoader(folder) if folder else DictLoader({}),
        autoescape=escape_html,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    jinja.filters.update(c_name=c_name, c_comment=_c_comment, c_hex=_c_hex, c_string=_c_string)
    return jinja


def _c_comment(text: str) -> str:
    """ASCII that cannot end a comment, open one, splice a line or form a trigraph."""
    ascii_text = text.encode("ascii", "xmlcharrefreplace").decode()
    return re.sub(r"[*\\?\x00-\x1f]", lambda match: f"&#{ord(match[0])};", ascii_text)


def _c_string(text: str) -> str:
    """A literal of the text's UTF-8 bytes. An octal escape cannot swallow the next character."""
    escaped = re.sub(rb"[^\w .+-]", lambda match: b"\\%03o" % match[0][0], text.encode())
    return f'"{escaped.decode()}"'


def _c_hex(value: int, bits: int) -> str:
    return f"0x{value:0{-(-bits // 4)}X}u"
