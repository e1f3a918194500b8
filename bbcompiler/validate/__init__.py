"""Stage 5: judge what ships. Every figure comes from the decoded register words."""

from bbcompiler.validate.judge import Validation, validate

__all__ = ["Validation", "validate"]
