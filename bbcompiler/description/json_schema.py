"""The JSON Schema of a YAML file, as an editor needs it to complete and check keys."""

import ast
import inspect
from itertools import pairwise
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

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        """pydantic can read the keys' docstrings too, but would do so in every build."""
        result, model = super().model_schema(schema), schema["cls"]
        for name, text in _key_docstrings(model).items():
            key = model.model_fields[name].alias or name
            result.get("properties", {}).get(key, {})["description"] = text
        return result

    def field_title_should_be_set(self, schema: CoreSchema | Any) -> bool:
        return False


def json_schema(model: type[Section]) -> dict[str, Any]:
    schema = model.model_json_schema(schema_generator=_ForEditors)
    return {"$schema": _ForEditors.schema_dialect, **_with_standard_bounds(schema)}


def _key_docstrings(model: type[Section]) -> dict[str, str]:
    found = {}
    for owner in reversed(model.__mro__[: model.__mro__.index(Section)]):
        (definition,) = ast.parse(inspect.getsource(owner)).body
        for statement, following in pairwise(ast.iter_child_nodes(definition)):
            match statement, following:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found


def _with_standard_bounds(value: Any) -> Any:
    if isinstance(value, dict):
        return {_BOUNDS.get(key, key): _with_standard_bounds(item) for key, item in value.items()}
    return [_with_standard_bounds(item) for item in value] if isinstance(value, list) else value
