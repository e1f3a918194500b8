"""Stage 2: field files, onto one sphere and into units of gain."""

from bbcompiler.fields.load import load_fields
from bbcompiler.fields.model import ArrayInfo, Case, Fields, Scene
from bbcompiler.fields.sphere import Sphere

__all__ = ["ArrayInfo", "Case", "Fields", "Scene", "Sphere", "load_fields"]
