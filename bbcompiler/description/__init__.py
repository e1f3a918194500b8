"""The module description, from YAML text to checked values in fixed units."""

from bbcompiler.description.load import Description, load_description

__all__ = ["Description", "load_description"]
