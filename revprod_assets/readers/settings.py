"""The `[panel]` table of a config: where the data is, and how to read and prepare it."""

import glob
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, field_validator, model_validator

Amount = Literal[
    "revenue",
    "materials",
    "capital",
    "labor",
    "material_share",
    "wage_bill",
    "wage_share",
    "quantity",
    "price_index",
    "investment",
    "stock",
]
MONEY = ("revenue", "materials", "capital", "wage_bill", "investment", "stock")
MissingCodes = tuple[float | str, ...]


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Limits(_Settings):
    """Limits on the size of a file. A file that exceeds one is refused before it is loaded."""

    rows: int = Field(default=100_000_000, gt=0)
    columns: int = Field(default=50_000, gt=0)
    unpacked_gb: float = Field(default=50.0, gt=0)
    compression_ratio: float = Field(default=200.0, gt=0)


class FileSettings(_Settings):
    """How to read a table. A setting that is left out is detected from the file's content."""

    path: Path | tuple[Path, ...]
    sheet: str | None = None
    table: str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(default=None, pattern=r"^[\t -!#-~]$")
    decimal: Literal[".", ","] | None = None
    header_row: int | None = Field(default=None, ge=1)
    label_rows: int | None = Field(default=None, ge=0)
    pad_short_rows: bool = False
    layout: Literal["plain", "wide", "long"] = "plain"
    item_column: str | None = None
    value_column: str | None = None
    filter: str | None = None
    derived: dict[str, str] = {}
    value_labels: bool | None = None
    year_format: str | None = Field(default=None, pattern=r"^((fiscal )?(stata_date|excel_date)|.*%[yY].*)$")
    industry_width: int | None = Field(default=None, ge=1, le=20)
    missing: MissingCodes = ()
    missing_by_column: dict[str, MissingCodes] = {}

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{encoding!r} is not a known encoding; try 'utf-8' or 'cp1252'") from None
        return encoding

    def patterns(self) -> tuple[Path, ...]:
        return self.path if isinstance(self.path, tuple) else (self.path,)

    def relative_to(self, folder: Path) -> Self:
        """These settings with every path absolute, the relative ones taken from `folder`."""
        paths = tuple(_absolute(path, folder) for path in self.patterns())
        nested = {name: part.relative_to(folder) for name, part in self if isinstance(part, FileSettings)}
        return self.model_copy(update={"path": paths if isinstance(self.path, tuple) else paths[0], **nested})

    def files(self) -> list[Path]:
        """Every input file that exists now, those of nested tables included."""
        own = [file for pattern in self.patterns() for file in matching(pattern)]
        nested = [file for _, part in self if isinstance(part, FileSettings) for file in part.files()]
        return list(dict.fromkeys(own + nested))


def _absolute(path: Path, folder: Path) -> Path:
    return (folder / (path.expanduser() if path.parts[:1] == ("~",) else path)).absolute()


def matching(pattern: Path) -> list[Path]:
    """The files that a path names. Only `*` and `?` are wildcards: real folders have brackets."""
    found = glob.glob(str(pattern).replace("[", "[[]"))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    # Excel keeps a file named ~$... beside each open workbook.
    return sorted(path for path in map(Path, found) if path.is_file() and not path.name.startswith("~$"))


class Columns(_Settings):
    """The name of the file's column for each role.

    If `industry`, `material_share`, `wage_bill` or `wage_share` is not set, a column with exactly that name is read, if
    the file has one. Set a role to "" to prevent it.
    """

    firm: str = Field(default="firm", min_length=1)
    year: str = Field(default="year", min_length=1)
    industry: str | None = None
    revenue: str = Field(default="revenue", min_length=1)
    materials: str = Field(default="materials", min_length=1)
    capital: str = Field(default="capital", min_length=1)
    labor: str = Field(default="labor", min_length=1)
    material_share: str | None = None
    wage_bill: str | None = None
    wage_share: str | None = None
    quantity: str | None = None
    price_index: str | None = None
    enterprise: str | None = None

    @staticmethod
    def setting(role: str) -> str:
        """What names the column of a role, for messages."""
        return f"`{role}` under [panel.columns] (or --column {role}=NAME)"


class LookupSettings(FileSettings):
    """A second table, with a row for each industry and year, or for each year."""

    industry: str | None = None
    year: str = "year"


class Deflators(LookupSettings):
    """A table of deflators. For each amount, name the column of the price index that deflates it."""

    revenue: str | None = None
    materials: str | None = None
    capital: str | None = None


class PriceIndex(LookupSettings):
    """A table with an output price index. `column` names the index, and is needed only if the table has several."""

    column: str | None = None


class Asset(_Settings):
    """One type of capital: its columns in the panel and in the deflator table, and its rate of depreciation."""

    investment: str = Field(min_length=1)
    depreciation: float = Field(ge=0, lt=1)
    stock: str | None = Field(default=None, min_length=1)
    deflator: str | None = Field(default=None, min_length=1)


class Capital(_Settings):
    """How to build capital from investment by the perpetual inventory method, in place of a capital column."""

    assets: dict[str, Asset] = Field(min_length=1)
    investment_lag: Literal[0, 1] = 1
    max_gap: int = Field(default=0, ge=0)
    growth: float = Field(default=0.0, ge=0, lt=1)


class PanelSettings(FileSettings):
    """Where the panel's files are, which column plays each role, and how to prepare the amounts."""

    columns: Columns = Columns()
    logs: bool | tuple[Amount, ...] | None = None
    log_base: Literal[2, 10] | None = None
    scale: dict[Amount, float] = {}
    scale_by_year: dict[int, PositiveFloat | dict[Amount, PositiveFloat]] = {}
    accept: tuple[Literal["sign", "logs", "log_base", "other_share", "drift"], ...] = ()
    industry_digits: int | None = Field(default=None, ge=1)
    deflators: Deflators | None = None
    price_index: PriceIndex | None = None
    capital: Capital | None = None
    limits: Limits = Limits()

    def in_logs(self, amount: str) -> bool:
        return amount in self.logs if isinstance(self.logs, tuple) else bool(self.logs)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not all(self.scale.values()):
            raise ValueError("a factor in `scale` cannot be 0")
        if self.log_base and not self.logs:
            raise ValueError("`log_base` is set, but `logs` does not say that any amount is a log")
        if self.capital and self.columns.capital != "capital":
            raise ValueError("capital is named as a column and also built by [panel.capital]; keep one of the two")
        if self.price_index and self.columns.price_index:
            raise ValueError("the price index is both a column and the table [panel.price_index]; keep one of the two")
        if self.columns.wage_bill and self.columns.wage_share:
            raise ValueError("wages are given as both `wage_bill` and `wage_share`; keep one of the two")
        assets = self.capital.assets if self.capital else {}
        for name, asset in assets.items():
            if asset.deflator and not self.deflators:
                raise ValueError(f"the asset {name!r} names a deflator, but there is no [panel.deflators]")
        if self.deflators:
            indices = [self.deflators.revenue, self.deflators.materials, self.deflators.capital]
            if not any(indices) and not any(asset.deflator for asset in assets.values()):
                raise ValueError("[panel.deflators] must name the column of an index for revenue, materials or capital")
        return self
