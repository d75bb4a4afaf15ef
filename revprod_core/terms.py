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

SCENARIO_TERMS = WELFARE_TERMS | {
    "tax_receipts": "Taxes less subsidies, in percent of revenue.",
    "utility_change": "Change in the utility that consumers get from the industry's goods, in percent.",
    "spending_change": "Change in consumers' spending on the industry, in percent.",
    "price_index_change": "Change in the ideal price index, in percent: CV with the scenario's prices held fixed.",
    "surplus_change": "Change in profits, plus receipts, less the change in the price index, in percent of revenue.",
    "overall_from_level": "Under marginal-cost pricing, the part of overall that is due to the level of markups.",
    "overall_from_dispersion": "Under marginal-cost pricing, the part of overall that a common markup would bring.",
    "n_outside_data": "Firms that move along a part of their demand curve beyond all observed outputs.",
    "n_shocks_clipped": "Firms whose demand shock was stopped at the lowest or highest in the market.",
    "n_unmatched_ids": "Ids in the scenario that match no firm in the market.",
}

# These count firms: they have no standard error.
COUNTS = ("n", "n_demand", "n_outside_data", "n_shocks_clipped", "n_unmatched_ids")
