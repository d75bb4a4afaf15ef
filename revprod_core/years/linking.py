"""The settings that tie an industry's years together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from revprod_core.errors import SpecError
from revprod_core.settings import described
from revprod_core.spec import INPUTS, Spec
from revprod_core.terms import THETAS

SCALES = ("returns_to_scale", "innovation_variance", *THETAS)
INDEX_FORMULAS = ("tornqvist", "laspeyres")
INDEX_AND_DEFLATED = (
    "deflated says that revenue's price index is flat, but a price_index is given too. "
    "Remove the price_index if the revenue that you give is deflated, and unset deflated if it is nominal."
)


@described
@dataclass(frozen=True, kw_only=True)
class Linking:
    """How an industry's years are made comparable.

    Revenue identifies each year only up to a scale, a level of output and a level of TFP. These settings say what fixes
    them. They are also the keys of a config's ``[trends]`` table.

    Examples
    --------
    >>> Linking(deflated=True).scale
    'returns_to_scale'
    """

    scale: str = field(
        default="returns_to_scale",
        metadata={
            "description": "What the yearly estimator assumes to be constant over time. It is one of "
            f"{', '.join(f'`{name}`' for name in SCALES)}."
        },
    )
    deflated: bool = field(
        default=False,
        metadata={
            "description": "Whether revenue is already deflated by the industry's output prices. If it is, growth "
            "needs no price index."
        },
    )
    index_formula: str = field(
        default="tornqvist",
        metadata={
            "description": "The formula of your price index: `tornqvist` for a chained index, or `laspeyres` for one "
            "with the first year as its base."
        },
    )
    reference_inputs: Mapping[str, float] | None = field(
        default=None,
        metadata={
            "description": "The levels of materials, capital and labor at which TFP growth is measured if the "
            "production function differs between years. By default they are means, weighted by revenue."
        },
    )

    def __post_init__(self) -> None:
        for name, options in (("scale", SCALES), ("index_formula", INDEX_FORMULAS), ("deflated", (True, False))):
            if getattr(self, name) not in options:
                raise SpecError(f"{name} is {getattr(self, name)!r}. Make it {' or '.join(map(repr, options))}.")
        if self.reference_inputs is not None:
            given = dict(self.reference_inputs) if hasattr(self.reference_inputs, "keys") else {}
            if set(given) != set(INPUTS) or not all(isinstance(x, Real) and 0 < x < math.inf for x in given.values()):
                raise SpecError(
                    f"reference_inputs is {self.reference_inputs!r}. Give a positive level for each of "
                    f"{', '.join(INPUTS)}, or leave it out to use their means, weighted by revenue."
                )
            object.__setattr__(self, "reference_inputs", {name: float(given[name]) for name in INPUTS})

    def require_fits(self, spec: Spec) -> None:
        """Refuse a scale that the spec's model does not estimate."""
        if self.scale == "innovation_variance" and (spec.endogenous_labor or spec.endogenous_shifters):
            raise SpecError(
                "With endogenous_labor or endogenous_shifters, step 2 finds the variance of only a part of the TFP "
                "innovation, so scale='innovation_variance' cannot hold it constant. Choose another scale."
            )


DEFAULT_LINKING = Linking()


def require_linking(linking: object) -> None:
    if not isinstance(linking, Linking):
        raise SpecError(f"linking is {linking!r}. Pass a Linking, as in Linking(deflated=True).")
