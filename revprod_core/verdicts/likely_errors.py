"""How far off the joint estimate is likely to be where its model holds: sampling error, and the effects of noise.

The factors were fitted on the cases of the stress suite that set the rules. See docs/diagnostics.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from revprod_core.checks import Concern
from revprod_core.joint.by_firm import FirmProduction
from revprod_core.joint.checks import MORE_DATA
from revprod_core.joint.model import JointModel
from revprod_core.joint.steps import sampling_errors
from revprod_core.notes import Note
from revprod_core.terms import Basis
from revprod_core.verdicts import concerns
from revprod_core.verdicts.concerns import summed

# So many standard errors count as the likely sampling error.
_OF_ELASTICITY, _OF_BETA = 1.5, 1.65
# Per unit of the variance of noise in the share times the mean Lerner index, and of the variance of noise in revenue.
_BIAS_BY_SHARE, _BIAS_BY_REVENUE = 3.3, 0.4
# What TFP's correlation lacks of 1: per unit of the hidden variance of the share, of noise in revenue and of squared
# standard error, all over the variance of TFP.
_TFP_BY_SHARE, _TFP_BY_REVENUE, _TFP_BY_SAMPLING = 1.4, 1.3, 3.0
# Per unit of the relative error of the Lerner index.
_BETA_BY_LERNER, _WELFARE_BY_LERNER = 0.15, 0.8
_MARKUP_MARGIN = 1.1
_NEAR_ONE = 0.1
# In a fit by firm: the biases of θm and β, and what TFP's correlation lacks per unit of θ's standard error.
_BIAS_BY_FIRM, _BETA_BY_FIRM, _TFP_BY_FIRM = 0.004, 0.025, 16.0
# And what the correlations lack per unit of the squared `technology_part`, without wages and with them.
_RANKING_BY_TYPE, _TFP_BY_TYPE = (0.5, 0.05), (0.12, 0.02)


_IMPRECISE = Note(
    code="imprecise_elasticities",
    text="The elasticities have asymptotic standard errors of up to {error:.3f}.",
    advice=MORE_DATA,
    rests_on=Basis.PARAMETERS,
)
_IMPRECISE_BETA = Note(
    code="imprecise_beta",
    text="β has an asymptotic standard error of {error:.2f}.",
    advice=MORE_DATA,
    rests_on=Basis.DEMAND,
)
_NOISY_SHARE = Note(
    code="noisy_share",
    text="{noise:.0%} of the variance of the material share is noise.",
    advice="Measure materials as used, net of changes in stocks.",
    rests_on=Basis.DEMAND,
)
_NOISY_REVENUE = Note(
    code="noisy_revenue",
    text="Revenue seems to be recorded with error.",
    advice="Measure revenue as production, not as sales.",
    rests_on=Basis.DEMAND,
)
_ROUGH_TYPES = Note(
    code="rough_types",
    text="About {part:.0%} of the lasting differences in material shares are technology, and a single firm's is known "
    "only roughly.",
    advice={
        "none": "Compare groups in technology_shifters, not single firms. A wage bill would help.",
        "wages": "Compare groups in technology_shifters, not single firms.",
    },
    rests_on=Basis.DEMAND,
)
_THIN_MARGINS = Note(
    code="thin_margins",
    text="Markups are so near 1 that a small error in θm changes the margins greatly.",
    advice=MORE_DATA,
    rests_on=Basis.MARKET,
    weighted=True,
)


@dataclass(frozen=True)
class Precision:
    """The noises are variances, in logs. Of the last year's means, `lerner` is weighted by revenue."""

    elasticity_error: float
    beta_error: float
    share_variance: float
    share_noise: float
    revenue_noise: float
    tfp_variance: float
    lerner: float
    mean_lerner: float
    markup_variance: float

    @classmethod
    def of(cls, model: JointModel) -> "Precision":
        sample, year, kept = model.sample, model.last_year, np.flatnonzero(model.sample.kept)
        elasticity_errors, beta_error = sampling_errors(sample, model.steps, model.spec)
        now, before, earlier = sample.triples
        whole = sample.kept[now] & sample.kept[before]
        now, before, earlier = now[whole], before[whole], earlier[whole]
        # The covariance of what lasts one year in revenue and in v. An error in revenue makes it positive, an error in
        # materials leaves it at 0, and a true rise in the markup, which is no noise, makes it negative.
        growth = sample.net_of_years(sample.revenue[now] - sample.revenue[before], now)
        products = -growth * (sample.inverse_share[before] - sample.inverse_share[earlier])
        covariance = products.mean() if abs(products.mean()) > 2 * products.std() / np.sqrt(len(products)) else 0.0
        variance = sample.net_of_years(sample.inverse_share[kept], kept).var()
        inside = model.in_sample(year)
        lerner = 1 - 1 / model.smoothed_markup[sample.years[year]][inside]
        revenue = model.firms[year].revenue[inside]
        return cls(
            float(elasticity_errors.max()),
            beta_error,
            float(variance),
            float(max(model.steps.noise.noise * variance + min(covariance, 0), 0)),
            float(max(covariance, 0)),
            float(np.nanvar(model.tfp[kept])),
            max(float(np.average(lerner.clip(min=0), weights=np.exp(revenue - revenue.max()))), 1e-3),
            max(float(lerner.mean()), 0.0),
            float(np.log(model.firms[year].markup[inside]).var()),
        )


def likely_errors(model: JointModel, found: Precision) -> Iterator[Concern]:
    flexible = model.steps.production.flexible
    sampling, noisy = _IMPRECISE(error=found.elasticity_error), _NOISY_SHARE(noise=model.steps.noise.noise)
    in_theta = [(_OF_ELASTICITY * found.elasticity_error, sampling)]
    if isinstance(production := model.steps.production, FirmProduction):
        # The errors are corrected for, but a firm's type is known only roughly, and so are its markup and TFP.
        part, with_wages = np.clip(model.steps.params()["technology_part"], 0, 1), production.basis.with_wages
        of_type = _ROUGH_TYPES(part=part, case="wages" if with_wages else "none")
        noise = min(found.share_noise / found.markup_variance, 1)
        in_theta += [(_BIAS_BY_FIRM, sampling)]
        # Noise in the share raises the mean of the raw markups.
        in_level, beta_bias = [(flexible * found.share_noise, noisy)], _BETA_BY_FIRM
        in_ranking = [(_RANKING_BY_TYPE[with_wages] * part**2, of_type)]
        # Where most of the variance of shares is technology, that is why their noise hides the markups.
        of_ranking = of_type if part > 0.5 else noisy
        in_tfp = [(_TFP_BY_FIRM * found.elasticity_error, sampling), (_TFP_BY_TYPE[with_wages] * part**2, of_type)]
    else:
        in_revenue, noise = _NOISY_REVENUE(), found.share_noise / found.share_variance
        in_ranking, of_ranking, in_level, beta_bias = [], noisy, [], 0.0
        in_theta += [
            (_BIAS_BY_SHARE * found.share_noise * found.mean_lerner, noisy),
            (_BIAS_BY_REVENUE * found.revenue_noise, in_revenue),
        ]
        in_tfp = [
            (_TFP_BY_SAMPLING * found.elasticity_error**2 / found.tfp_variance, sampling),
            (_TFP_BY_SHARE * _hidden_variance(found, model.steps.noise.persistence) / found.tfp_variance, noisy),
            (_TFP_BY_REVENUE * found.revenue_noise / found.tfp_variance, in_revenue),
        ]
    in_ranking += [(_MARKUP_MARGIN * (1 - np.sqrt(1 - noise)), of_ranking)]
    yield summed("elasticities", concerns.ELASTICITY, *in_theta)
    yield summed("markup_level", concerns.MEAN_MARKUP * flexible, *in_theta, *in_level)
    yield summed("markups", concerns.MARKUP_CORRELATION, *in_ranking)
    yield summed("tfp", concerns.TFP_CORRELATION, *in_tfp)
    of_theta = summed("elasticities", 1.0, *in_theta)
    in_lerner = of_theta.size / flexible / found.lerner
    said = _THIN_MARGINS() if found.lerner < _NEAR_ONE else of_theta.message
    of_beta = _IMPRECISE_BETA(error=found.beta_error)
    yield summed(
        "curvature",
        concerns.BETA,
        (_OF_BETA * found.beta_error + beta_bias, of_beta),
        (_BETA_BY_LERNER * in_lerner, said),
    )
    yield summed("welfare", concerns.WELFARE, (_WELFARE_BY_LERNER * in_lerner, said))


def _hidden_variance(found: Precision, persistence: float) -> float:
    """Noise attenuates the weight that step A gives to v, so a part of the true markups is taken for TFP."""
    lasting = found.share_variance - found.share_noise
    attenuation = found.share_noise / max(found.share_noise + lasting * (1 - persistence**2), 1e-12)
    return attenuation**2 * lasting
