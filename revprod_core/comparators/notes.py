"""What to know about a conventional estimate. The report lists a note among its warnings if it has a title."""

from functools import partial

from revprod_core.notes import Note
from revprod_core.terms import Basis

# These quote the names of columns, and no value of the data.
_NAMES = ("input", "inputs", "reason")
_of_counts = partial(Note, rests_on=Basis.COUNTS, public=_NAMES)
_of_estimate = partial(Note, rests_on=Basis.PARAMETERS, public=_NAMES)

COSTS_EXCEED_OUTPUT = _of_estimate(
    code="costs_exceed_output",
    text="In most rows, {input} costs more than the output is worth, so the markups are likely wrong.",
    advice="Check that a share is a fraction, not a percentage, and that cost and output have one unit.",
)
_LEFT_OUT = "{count:,} of the {rows:,} rows are not in the sample: {items}."
ROWS_LEFT_OUT = _of_counts(
    code="rows_left_out",
    text={"none": _LEFT_OUT, "some": _LEFT_OUT + " {with_tfp:,} of them have output and inputs, and still get a TFP."},
    item="{count:,} have {reason}",
)
AFTER_GAPS = _of_counts(
    code="after_gaps",
    text="{count:,} rows of the sample come after a gap in their firm's years. They have no lag, so they are left out "
    "of the equations that need one. They still get a TFP.",
)
WITHOUT_MARKUPS = _of_counts(
    code="without_markups",
    text="{count:,} rows of the sample lack one or both markups, because they have no positive share of {input}, or no "
    "first stage to correct it.",
)
NO_ROOT = _of_estimate(
    code="no_root",
    text="No start led to a root of the moments; this is the nearest point.",
    advice="Do not rely on it. Try fewer inputs or terms, or another method.",
    title="A search found no root",
)
OTHER_SOLUTIONS = _of_estimate(
    code="other_solutions",
    text={
        "roots": "The moments have {count} roots. The estimate is the one whose TFP shocks are least predictable, and "
        "any errors are for it alone.",
        "minima": "The criterion has {count} local minima. The estimate is the lowest, and any errors are for it "
        "alone.",
    },
    advice="Other starts led to ({inputs}) = {items}.",
    item="({point:.3f})",
    separator="; ",
    title="A search found several solutions",
)
NEGATIVE_ELASTICITY = _of_estimate(
    code="negative_elasticity",
    text="The elasticity of {inputs:and} is negative, so the model does not fit this panel.",
    title="An elasticity is negative",
)
LOW_MARKUP = _of_estimate(
    code="low_markup",
    text="The mean markup is {markup:.2f}, so firms would spend far more on {input} than it adds to output. Its "
    "elasticity is probably too low.",
    advice={"one": "", "several": "Compare the other solutions."},
    rests_on=Basis.MARKUPS,
)
PROXY_IS_INPUT = _of_counts(
    code="proxy_is_input",
    text="The proxy {input} is also an input. Gandhi, Navarro and Rivers (2020) show that its elasticity is then "
    "hardly identified.",
    advice="Compare the result with gnr, or with this method on value added.",
)
WITHOUT_MATERIALS = _of_counts(
    code="without_materials",
    text="The output is revenue, but materials are not an input. That is right only if they are in a fixed proportion "
    "to output.",
    advice="Otherwise list them in free, or make the output value added.",
)
ASSUMED_USER_COST = _of_counts(
    code="assumed_user_cost",
    text="Capital is taken to cost {rate:.0%} of its value a year.",
    advice="Set your own rate or column in costs.",
)
MARKUP_CAVEAT = _of_counts(
    code="markup_caveat",
    text="Output is in money, so these markups are a revenue elasticity over a revenue share. Bond, Hashemi, Kaplan "
    "and Zoch (2021) show that this ratio is 1 for any firm that maximizes profit, whatever its markup. So it says "
    "nothing about markups unless output is a quantity.",
)
FAILED_DRAWS = _of_counts(
    code="conventional_draws_failed",
    text="{count} of the {draws} draws failed, and are not in the errors. {reason}",
    title="Some bootstrap draws failed",
)
ROOTLESS_DRAWS = _of_counts(
    code="rootless_draws",
    text="In {count} of the {draws} draws the moments have no root. The errors use the nearest point.",
    title="Some bootstrap draws have no root",
)
