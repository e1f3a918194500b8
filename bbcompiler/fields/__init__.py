"""Field data: from files and analytic models to responses on one sphere."""

from bbcompiler.fields.field_set import ArrayInfo, Case, Fields, FieldSet
from bbcompiler.fields.load import load_fields
from bbcompiler.fields.sphere.grid import Sphere

__all__ = ["ArrayInfo", "Case", "FieldSet", "Fields", "Sphere", "load_fields"]
