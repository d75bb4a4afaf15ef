"""Results in a notebook."""

import revprod_core as rp


def test_each_result_shows_its_numbers_and_users_text_stays_text():
    panel = rp.simulate(200, 5).assign(**{"<script>": lambda rows: rows["firm"] % 2})
    spec = rp.Spec(tfp_shifters=["<script>"])
    boot, years = rp.bootstrap(panel, spec=spec, draws=2, jobs=1), rp.estimate_years(panel, spec)
    taxed, over_time = boot.fit.counterfactual(tax=0.1), rp.bootstrap_years(years, draws=2, jobs=1)
    for result, number in [
        (boot.fit, boot.fit.params["theta_m"]),
        (boot, boot.se["theta_m"]),
        (taxed, taxed.params["overall"]),
        (years, years.aggregates["markup_by_sales"][5]),
        (over_time, years.trends["markup_by_cost"]),
    ]:
        assert f"<td>{number:.4g}</td>" in result._repr_html_()
        assert "<script>" not in result._repr_html_()
    assert "tfp[&lt;script&gt;]" in boot.fit._repr_html_()
    assert "expected log TFP a year later" in boot.fit._repr_html_()
    assert "The sample has" in boot.fit._repr_html_()
