"""What a table must achieve, as plain data that both the designer and the validation read."""

from bbcompiler.requirements.collect import collect_requirements, region_scope
from bbcompiler.requirements.model import Requirement, Scope

__all__ = ["Requirement", "Scope", "collect_requirements", "region_scope"]
