"""Stage 5: judge what ships. Every figure comes from the decoded register words."""

from bbcompiler.validate.coverage import Coverage, Excitation, Metrics
from bbcompiler.validate.validation import Validation, validate
from bbcompiler.validate.verdicts import Verdict

__all__ = ["Coverage", "Excitation", "Metrics", "Validation", "Verdict", "validate"]
