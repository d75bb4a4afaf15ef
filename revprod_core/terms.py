"""The names of the estimated parameters, and what they mean."""

PRODUCTION_TERMS = {
    "n": "Firms in the sample.",
    "theta_m": "Output elasticity of materials, θm.",
    "theta_k": "Output elasticity of capital, θk.",
    "theta_l": "Output elasticity of labor, θl.",
    "rho": "Persistence of TFP, ρ.",
    "mean_markup": "Unweighted mean of price over marginal cost.",
}
DEMAND_TERMS = {
    "n_demand": "Firms with a markup above 1, which alone enter demand and welfare.",
    "beta": "β: how fast markups rise with size. 0 is CES; pass-through is 1/(1 + β).",
    "gamma": "γ = β·c. It moves with the units of the data.",
    "c": "The log output at which the markup is 1 + ε. It moves with the units of the data.",
    "delta": "δ: the log budget share at output c.",
}
WELFARE_TERMS = {
    "cv": "Compensating variation, in percent of revenue. Negative is a gain to consumers.",
    "profit_change": "Change in profits, in percent of revenue.",
    "overall": "Overall gain in welfare, in percent of revenue.",
}
TERMS = PRODUCTION_TERMS | DEMAND_TERMS | WELFARE_TERMS

# These count firms: they have no standard error.
COUNTS = ("n", "n_demand")
