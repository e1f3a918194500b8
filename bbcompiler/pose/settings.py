"""The method keys of a codebook as the designer's settings."""

from bbcompiler.description.method import MethodSpec
from bbcompiler.design import Settings


def settings_of(spec: MethodSpec) -> Settings:
    return Settings(spec.method, spec.beams)
