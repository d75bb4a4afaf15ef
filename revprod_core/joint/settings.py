"""What each setting of `Spec` means to the joint estimator."""

from typing import Any

from revprod_core.demand import FORMS
from revprod_core.errors import SpecError
from revprod_core.spec import DEFAULT_SPEC, Spec

# These tune steps that only the yearly estimator has.
YEARLY_ONLY = (
    "trim",
    "revenue_instruments",
    "instrument_lag",
    "revenue_knots",
    "quantiles",
    "revenue_bandwidth",
    "control_basis",
    "control_knots",
    "control_bandwidth",
    "baseline",
)
# Any value but the default describes an economy that the joint estimator does not model.
_DEFAULT_ONLY = ("production", "tfp_degree", "endogenous_labor", "endogenous_shifters", "external_instruments")
_READ_BY_STEPS_A_TO_C = (
    *_DEFAULT_ONLY,
    "min_firms",
    "demand_shifters",
    "supply_shifters",
    "tfp_shifters",
    "material_price_shifters",
    "categorical",
    "returns_to_scale",
    "demand",
    "max_beta",
    "joint_trim",
    "flexible_labor",
    "technology",
    "technology_shifters",
    "technology_from_wages",
)


def estimation_settings(spec: Spec) -> dict[str, Any]:
    """What steps A to C read of the spec. Welfare also reads `aggregator`."""
    return {name: getattr(spec, name) for name in _READ_BY_STEPS_A_TO_C}


def reads_wages(spec: Spec) -> bool:
    return spec.flexible_labor or (spec.technology_from_wages and spec.technology != "common")


def columns_read(spec: Spec) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*spec.shifters, *spec.tfp_shifters, *spec.technology_columns)))


def require_supported(spec: Spec) -> None:
    if not isinstance(spec, Spec):
        raise SpecError(f"spec is {spec!r}. Pass a Spec, as in spec=Spec(joint_trim=0.01).")
    names = [name for name in _DEFAULT_ONLY if getattr(spec, name) != getattr(DEFAULT_SPEC, name)]
    if names := names + ["demand"] * (not FORMS[spec.demand].joint):
        given = " and ".join(f"{name}={getattr(spec, name)!r}" for name in names)
        remedy = "Remove that from the settings to get a joint estimate."
        if spec.endogenous_labor:
            remedy += " If firms hire freely and you have their wage bills, set flexible_labor=True."
        raise SpecError(f"Only the yearly estimator supports {given}. {remedy}")
