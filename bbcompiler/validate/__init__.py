"""Judge what ships. Every figure comes from the decoded register words."""

from bbcompiler.validate.coverage import Coverage, Metrics
from bbcompiler.validate.validation import Validation, validate
from bbcompiler.validate.verdicts import Verdict

__all__ = ["Coverage", "Metrics", "Validation", "Verdict", "validate"]
