"""What a table must achieve, as plain data that both the designer and the validation read."""

from bbcompiler.requirements.collect import collect_requirements, weighted_region
from bbcompiler.requirements.requirement import Requirement, WeightedRegion

__all__ = ["Requirement", "WeightedRegion", "collect_requirements", "weighted_region"]
