"""What a codebook must achieve, as plain data for both the designer and the validation."""

from bbcompiler.requirements.collect import collect_requirements, weighted_region
from bbcompiler.requirements.requirement import Requirement, WeightedRegion

__all__ = ["Requirement", "WeightedRegion", "collect_requirements", "weighted_region"]
