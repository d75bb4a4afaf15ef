"""A polynomial TFP process, E[ω] = h(ω₋₁), fitted by repeating step 2's linear model.

Last year's TFP is ω₋₁ = L·d - θ'W₋₁, centered, for the lagged sieve L. With e = h'(0)·ω₋₁ and x = e/sd(e),

    h = e + Σₚ bₚ·xᵖ,   p = 2, ..., degree.

That is not linear in d and θ. Around a trial x it is g·e + Σₚ (bₚ - κ·p·trial bₚ)·xᵖ, with g = dh/de and κ the
growth of sd(e): the linear model with L and W₋₁ weighted by g, and the powers of x as controls. Refitting until x
settles is Gauss-Newton's method, so it ends at a maximum of the likelihood.
"""

from dataclasses import dataclass

import numpy as np

from revprod_core.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class TrialProcess:
    """Each firm's e, and the coefficients b."""

    expected: Array
    bends: Array

    def linearized(self, past: Array, lagged: Array) -> tuple[Array, Array]:
        """The controls (the weighted L, then the powers of x) and the weighted W₋₁."""
        weights = self._weights()[:, None]
        controls = np.hstack([weights * (past - past.mean(axis=0)), self._powers(self._exponents)])
        return controls, weights * (lagged - lagged.mean(axis=0))

    def refitted(self, expected: Array, on_powers: Array) -> "TrialProcess":
        """From a fit of the linearized model: its e, and its coefficients on the powers."""
        growth = expected @ self.expected / (self.expected @ self.expected)
        return TrialProcess(expected, on_powers + growth * self._exponents * self.bends)

    def towards(self, other: "TrialProcess", part: float) -> "TrialProcess":
        moves = other.expected - self.expected, other.bends - self.bends
        return TrialProcess(self.expected + part * moves[0], self.bends + part * moves[1])

    def step_to(self, other: "TrialProcess") -> Array:
        """As one vector, to whose length e adds its root mean square."""
        return np.append((other.expected - self.expected) / np.sqrt(len(self.expected)), other.bends - self.bends)

    def polynomial(self, slope_at_mean: float) -> tuple[float, Array]:
        """The mean of h', and h's coefficients on ω₋₁² and ω₋₁³."""
        in_tfp = self.bends * (slope_at_mean / self.expected.std()) ** self._exponents
        return slope_at_mean * float(self._weights().mean()), in_tfp

    @property
    def _exponents(self) -> Array:
        return np.arange(2.0, len(self.bends) + 2)

    def _powers(self, exponents: Array) -> Array:
        return (self.expected / self.expected.std())[:, None] ** exponents

    def _weights(self) -> Array:
        return 1 + self._powers(self._exponents - 1) @ (self._exponents * self.bends) / self.expected.std()
