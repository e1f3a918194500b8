"""The JSON Schema of a YAML file, as an editor needs it to complete and check keys."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from bbcompiler.description.schema import Section

# pydantic leaves a bound under its own name where a parser runs before it.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class _ForEditors(GenerateJsonSchema):
    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        """An optional key is left out, not left empty."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        """Editors insert defaults, so only those that are worth writing down are given."""
        if isinstance(schema.get("default"), str | int | float):
            return super().default_schema(schema)
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: CoreSchema | Any) -> bool:
        return False


def json_schema(model: type[Section]) -> dict[str, Any]:
    schema = model.model_json_schema(schema_generator=_ForEditors)
    return {"$schema": _ForEditors.schema_dialect, **_with_standard_bounds(schema)}


def _with_standard_bounds(value: Any) -> Any:
    if isinstance(value, dict):
        return {_BOUNDS.get(key, key): _with_standard_bounds(item) for key, item in value.items()}
    return [_with_standard_bounds(item) for item in value] if isinstance(value, list) else value
