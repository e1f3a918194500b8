"""The `outputs` section: what to write besides the header, the blob, the JSON and the report."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bbcompiler.description.rfic import Code
from bbcompiler.description.scalars import AnyCase, Flag, Integer, OneOrMany
from bbcompiler.description.schema import Section, invalid
from bbcompiler.util.crc import CATALOGUE, DEFAULT_CRC, Crc
from bbcompiler.util.diagnostics import suggest

Format = Annotated[Literal["hex", "srec", "loader", "switch", "csv", "wizard_csv"], AnyCase]


class CrcSpec(Section):
    """A CRC by the parameters of the RevEng catalogue."""

    width: Integer
    """8, 16, 24 or 32."""
    poly: Code
    """Not reflected, and without its top bit."""
    init: Code
    reflected: Flag
    """The catalogue's refin and refout, which must be equal."""
    xorout: Code
    check: Code | None = None
    """The CRC of the text 123456789. If given, it is tested."""

    @property
    def crc(self) -> Crc:
        return Crc(self.width, self.poly, self.init, self.reflected, self.xorout)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if fault := self.crc.fault():
            raise invalid("crc-invalid", fault, "Copy the parameters from the RevEng catalogue.")
        if self.check is not None and (found := self.crc(b"123456789")) != self.check:
            message = f"these parameters give the check value {found:#x}"
            raise invalid("crc-invalid", message, "Correct the parameters.", "check")
        return self


def _look_up(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if crc := Crc.named(value):
        return vars(crc)
    remedy = f"{suggest(value, CATALOGUE)} Or give its parameters."
    raise invalid("crc-invalid", f"'{value}' is not in the list of CRCs", remedy)


class OutputsSpec(Section):
    """Further files, and the form of the C tables and the blob."""

    formats: Annotated[tuple[Format, ...], OneOrMany] = ()
    """Further files to write."""
    load_address: Code | None = None
    """Where the blob starts in the Intel HEX and S-record files."""
    split: Flag = False
    """Whether the tables go into NAME.c, leaving their declarations in the header."""
    section: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.$,]{1,64}$")] | None = None
    """The linker section of the C tables."""
    align: Annotated[Integer, Field(ge=4, le=1 << 16)] | None = None
    """The alignment of the C tables in bytes."""
    neighbours: Annotated[Integer, Field(ge=0, le=32)] = 0
    """How many neighbours of each beam to store in the header and the blob."""
    crc_spec: (
        Annotated[CrcSpec, BeforeValidator(_look_up, json_schema_input_type=str | CrcSpec)] | None
    ) = Field(None, alias="crc")
    """The CRC of the blob, by catalogue name or by parameters. The default is CRC-32."""
    templates: Annotated[tuple[str, ...], OneOrMany] = ()
    """Jinja templates of your own. Each gives the file of its name less '.j2'."""

    @property
    def crc(self) -> Crc:
        return self.crc_spec.crc if self.crc_spec else DEFAULT_CRC

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.load_address is None and {"hex", "srec"} & {*self.formats}:
            message = "Intel HEX and S-record files need an address"
            raise invalid("missing-key", message, "Add 'load_address', such as 0x08040000.")
        if "switch" in self.formats and "loader" not in self.formats:
            message = "the beam switch reads the blob through the loader"
            raise invalid("bad-value", message, "Add 'loader' to the formats.", "formats")
        if self.align and self.align.bit_count() != 1:
            raise invalid(
                "bad-value", f"{self.align} is no power of two", "Use 4, 8, 16, ...", "align"
            )
        return self
