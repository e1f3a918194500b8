"""A region of the sphere: boxes in θ and φ, joined and cut out."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, GetJsonSchemaHandler, TypeAdapter, model_validator

from bbcompiler.description.scalars import Degrees, OneOrMany
from bbcompiler.description.schema import Section, invalid
from bbcompiler.util.ndtypes import Mask, Real

MAX_BOXES = 64

_EDGE_DEG = 1e-6  # a sample on the edge of a box is inside it
_Theta = Annotated[Degrees, Field(ge=0, le=180)]
_Phi = Annotated[Degrees, Field(ge=-360, le=360)]


class Box(Section):
    """A box in θ and φ, edges included."""

    theta_deg: tuple[_Theta, _Theta] = Field((0.0, 180.0), alias="theta")
    """From and to, in degrees from the +z axis."""
    phi_deg: tuple[_Phi, _Phi] = Field((0.0, 360.0), alias="phi")
    """From and to, in degrees, turning from +x towards +y. [330, 30] crosses the seam."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        low, high = self.theta_deg
        if low > high:
            raise invalid(
                "bad-value", "theta runs backwards", f"Write [{high:g}, {low:g}].", "theta"
            )
        return self

    def contains(self, theta_deg: Real, phi_deg: Real) -> Mask:
        """Which of these directions lie inside."""
        low, high = self.theta_deg
        in_theta = np.abs(theta_deg - (low + high) / 2) <= (high - low) / 2 + _EDGE_DEG
        turned = (phi_deg - self.phi_deg[0] + _EDGE_DEG) % 360
        return in_theta & (turned <= self.width_deg + 2 * _EDGE_DEG)

    def describe(self) -> str:
        """In words, such as "θ 0° to 90°, φ 330° to 30°"."""
        limits = []
        if self.theta_deg != (0, 180):
            limits.append("θ {:g}° to {:g}°".format(*self.theta_deg))
        if self.width_deg < 360:
            limits.append("φ {:g}° to {:g}°".format(*self.phi_deg))
        return ", ".join(limits) or "the whole sphere"

    @property
    def height_deg(self) -> float:
        return self.theta_deg[1] - self.theta_deg[0]

    @property
    def width_deg(self) -> float:
        start, stop = self.phi_deg
        return stop - start if stop >= start else (stop - start) % 360


_Boxes = Annotated[tuple[Box, ...], Field(min_length=1, max_length=MAX_BOXES), OneOrMany]


class Region(Box):
    """One box, or a list of boxes, less the boxes that are excluded."""

    include: _Boxes = ()
    """Several boxes, in place of `theta` and `phi`. A plain list of boxes means the same."""
    exclude: _Boxes = ()
    """Boxes to leave out, with their edges."""

    @model_validator(mode="before")
    @classmethod
    def _list_as_union(cls, data: Any) -> Any:
        if not isinstance(data, list | tuple):
            return data
        # Checked first, so that an error points into the list as it was written.
        return {"include": TypeAdapter(_Boxes).validate_python(data)}

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        if self.include and {"theta_deg", "phi_deg"} & self.model_fields_set:
            message = "a region has either its own theta and phi or a list of boxes"
            raise invalid("bad-value", message, "Move theta and phi into the list.", "include")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        whole = handler(schema)
        mapping = handler.resolve_ref_schema(whole)
        mapping.update(type=["object", "array"], items=mapping["properties"]["include"]["items"])
        return whole

    @property
    def included(self) -> tuple[Box, ...]:
        """The boxes that are joined."""
        return self.include or (self,)

    @property
    def is_whole(self) -> bool:
        """Whether one box takes the whole sphere, and nothing is left out."""
        has_all = any(box.height_deg == 180 and box.width_deg >= 360 for box in self.included)
        return has_all and not self.exclude

    def contains(self, theta_deg: Real, phi_deg: Real) -> Mask:
        """Which of these directions lie in the region."""
        inside = np.any([Box.contains(box, theta_deg, phi_deg) for box in self.included], axis=0)
        for box in self.exclude:
            inside = inside & ~box.contains(theta_deg, phi_deg)
        return inside

    def describe(self) -> str:
        """In words, such as "θ 0° to 90°, without φ 330° to 30°"."""
        text = " and ".join(Box.describe(box) for box in self.included)
        holes = " and ".join(box.describe() for box in self.exclude)
        return f"{text}, without {holes}" if holes else text
