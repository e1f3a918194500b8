"""Stage 2: field files, onto one sphere and into units of gain."""

from bbcompiler.fields.field_set import ArrayInfo, Case, Fields, FieldSet
from bbcompiler.fields.load import load_fields
from bbcompiler.fields.sphere.grid import Sphere

__all__ = ["ArrayInfo", "Case", "FieldSet", "Fields", "Sphere", "load_fields"]
