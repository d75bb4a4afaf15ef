"""What a user can see of revprod today, as lines of text. Everything is reached the way that a user reaches it."""

import importlib
import inspect
import io
import json
import re
import tomllib
from contextlib import chdir, redirect_stdout, suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

import revprod_assets
import revprod_core as rp
from revprod_assets.report import plots
from revprod_core.simulation.economy import Economy, simulate_economy

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# Columns of the store and of the results whose values are names too.
NAMING = ("term", "name", "method", "aggregate", "part", "test", "scenario", "asset", "status", "estimator", "result")
METHODS = ("ols", "fixed_effects", "op", "lp", "acf", "wooldridge", "gnr", "cost_shares")
CHOICES = {
    rp.Spec: {
        "control_basis": ["spline", "share"],
        "production": ["cobb_douglas", "separable", "translog"],
        "demand": ["copath", "ces", "nonparametric"],
        "aggregator": ["hsa", "hdia", "hiia"],
        "baseline": ["model", "observed"],
    },
    rp.Linking: {
        "scale": ["returns_to_scale", "innovation_variance", "theta_m", "theta_k", "theta_l"],
        "index_formula": ["tornqvist", "laspeyres"],
    },
}
STUDY = """
draws = 2
jobs = 1
conventional = ["ols", "lp"]
robustness = { returns_to_scale = [0.9] }
scenarios.tax_10.tax = 0.1
panel = { path = "panel.csv", columns = { quantity = "quantity", price_index = "price_index" } }
"""
# Only what has no default. Its panel has too few firms to estimate, so the default draws cost nothing.
BARE_STUDY = """
robustness = true
[panel]
path = "panel.csv"
deflators = { path = "prices.csv", revenue = "index" }
price_index.path = "prices.csv"
capital.assets.machinery = { investment = "investment", depreciation = 0.1 }
"""


def revprod(*arguments):
    """The installed command, in this process: its exit status and what it printed."""
    module, function = PROJECT["scripts"]["revprod"].split(":")
    with redirect_stdout(io.StringIO()) as printed:
        try:
            getattr(importlib.import_module(module), function)([str(each) for each in arguments])
        except SystemExit as stopped:
            return stopped.code, printed.getvalue()
    return 0, printed.getvalue()


def run_study(folder):
    """Run a small study that fills every table, in `folder`."""
    _with_quantity(rp.simulate(150, 5)).to_csv(folder / "panel.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    with chdir(folder):
        status, printed = revprod("run", "--config", "study.toml")
    assert status == 0, printed
    return folder


def library(_):
    public = {name: getattr(rp, name) for name in rp.__all__} | {
        "Economy": Economy,
        "simulate_economy": simulate_economy,
    }
    public |= {f"revprod_assets.{name}": getattr(revprod_assets, name) for name in revprod_assets.__all__}
    public |= {f"plots.{name}": getattr(plots, name) for name in plots.__all__}
    for name, found in public.items():
        yield name
        if inspect.isfunction(found) or found in (
            rp.Spec,
            rp.Scenario,
            rp.Linking,
            rp.Design,
            rp.CensusDesign,
            Economy,
        ):
            yield from _arguments(name, found)
        elif inspect.isclass(found) and issubclass(found, Exception):
            yield from (f"{name} is a {base.__name__}" for base in found.__mro__[1:])
    for kind, settings in CHOICES.items():
        for setting, values in settings.items():
            for value in values:
                with suppress(rp.SpecError):
                    kind(**{setting: value})
                    yield f"{kind.__name__} accepts {setting}={value!r}"


def results(_):
    panel = rp.simulate(150, 5)
    boot, years = rp.bootstrap(panel, draws=19, jobs=1), rp.estimate_years(panel, price_index="price_index")
    fit = boot.fit
    for result in (
        fit,
        boot,
        years,
        fit.counterfactual(tax=0.1),
        rp.ces_test(boot),
        rp.overidentification_test(fit),
        rp.bootstrap_years(years, draws=2, jobs=1),
        rp.montecarlo(replications=1, firms=150, draws=19, jobs=1),
    ):
        yield from _members(result)
    yield from _labels("Fit.predict()", fit.predict(panel[panel["year"] == 5]))
    yield from _labels("simulate()", panel)
    yield from _labels("compare()", rp.compare(_with_quantity(panel)))

    economy = simulate_economy(Economy(demand_effect=0.3, supply_effect=0.15, price_effect=0.3), firms=400)
    yield from _labels("simulate_economy()", economy)
    shifters = {"demand": "exporter", "supply": "management", "tfp": "importer", "material_price": "region"}
    for model, settings in {
        "shifters": {f"{role}_shifters": [column] for role, column in shifters.items()},
        "translog": {"production": "translog"},
        "tfp_degree": {"tfp_degree": 3},
        "endogenous_labor": {"endogenous_labor": True},
    }.items():
        richer = rp.estimate(economy, spec=rp.Spec(control_basis="share", **settings))
        for member in ("params", "firms", "diagnostics"):
            shared = set(_labels("", getattr(fit, member)))
            own = (line for line in _labels("", getattr(richer, member)) if line not in shared)
            yield from (f"With {model}, Fit.{member}{line}" for line in own)


def joint_results(_):
    panel = _with_wages(rp.simulate(150, 5))
    joint = rp.estimate_joint(panel, draws=2, jobs=1, price_index="price_index")
    for result in (joint, joint.counterfactual(tax=0.1), rp.table(joint)):
        yield from _members(result)
    for of in ("by_year", "decomposition", "trends"):
        yield from _labels(f"JointFit.tidy(of={of!r})", joint.tidy(of=of))
    for design in ("census", "flexible_labor"):
        yield from _labels(f"simulate(design={design!r})", rp.simulate(50, 4, design=design))


def conventional_results(_):
    panel = _with_wages(rp.simulate(150, 5)).assign(investment=lambda rows: rows["revenue"] + rows["capital"])
    for method in METHODS:
        fit = rp.estimate_conventional(panel, method, draws=2, jobs=1)
        yield from _members(fit) if method == "acf" else _labels(f"With {method}, ConventionalFit.firms", fit.firms)
    yield from _labels("compare(draws=2)", rp.compare(panel, draws=2, jobs=1))


def plot_kinds(_):
    panel = rp.simulate(150, 5)
    boot, joint = rp.bootstrap(panel, draws=2, jobs=1), rp.estimate_joint(panel)
    scenarios = boot.counterfactual(tax=0.1), joint.counterfactual(tax=0.1)
    for result in (boot.fit, boot, joint, *scenarios, rp.estimate_years(panel), rp.estimate_conventional(panel, "ols")):
        try:
            result.plot("?")
        except rp.PlotError as refusal:
            kinds = re.findall(r"'(\w+)'", str(refusal))
            yield f"{type(result).__name__} plots {kinds[0]} by default"
            yield from (f"{type(result).__name__} plots {kind}" for kind in kinds)


def studies(folder):
    yield from _members(revprod_assets.load_study(folder / "results"))
    merged = revprod_assets.merge_results(folder / "results", folder / "merged.csv", force=True)
    yield from (f"Merged.{member}" for member in dir(merged) if not member.startswith("_"))
    yield from _labels("The merged file", pd.read_csv(folder / "merged.csv"))
    (folder / "merged.csv").unlink()
    yield from _labels("read_panel()", revprod_assets.read_panel(folder / "study.toml"))


def commands(_):
    for command in re.findall(r"^  (\w+)  ", revprod("--help")[1].partition("Commands:")[2], re.MULTILINE):
        usage, _, text = revprod(command, "--help")[1].partition("\n\n")
        yield f"revprod {command}"
        for position, argument in enumerate(usage.partition("[OPTIONS]")[2].split(), 1):
            yield f"revprod {command} {'may take' if argument[0] == '[' else 'needs'} argument {position}"
        for entry in re.split(r"\n  (?=\S)", text)[1:]:
            names, _, meaning = entry.replace("\n", "  ").partition("  ")
            flags = re.findall(r"--[\w-]+", names)
            takes = "" if names.split()[-1] in flags else " VALUE"
            yield from (f"revprod {command} {flag}{takes}" for flag in flags)
            # A default of several words describes a rule, and may be reworded.
            if default := re.search(r"\[default:\s+([^];\s]+)[];]", meaning):
                yield f"revprod {command} {flags[0] if flags else 'argument'} defaults to {default[1]}"


def config(folder):
    """The defaults, from the record of the whole config that a run stores."""
    bare = folder / "bare"
    bare.mkdir()
    rp.simulate(10, 4).rename(columns={"capital": "investment"}).to_csv(bare / "panel.csv", index=False)
    pd.DataFrame({"year": range(1, 5), "index": 1.0}).to_csv(bare / "prices.csv", index=False)
    (bare / "study.toml").write_text(BARE_STUDY)
    with chdir(bare):
        revprod("run", "--config", "study.toml")
    with duckdb.connect(bare / "results/revprod.duckdb", read_only=True) as connection:
        settings = json.loads(connection.sql("SELECT settings FROM runs").fetchall()[0][0])
    for key, value in pd.json_normalize(settings).iloc[0].items():
        if not key.endswith(("path", ".investment", ".depreciation", "deflators.revenue")) and key != "out":
            yield f"{key} = {json.dumps(value, default=lambda number: number.item())}"


def store(folder):
    with duckdb.connect(folder / "results/revprod.duckdb", read_only=True) as connection:
        columns = (
            "SELECT table_name, column_name, data_type FROM information_schema.columns ORDER BY 1, ordinal_position"
        )
        for table, column, kind in connection.sql(columns).fetchall():
            yield f"{table}.{column} {kind}"
            if column in NAMING:
                values = connection.sql(f'SELECT DISTINCT "{column}" FROM {table} ORDER BY 1').fetchall()
                yield from (f"{table}.{column} has {value}" for (value,) in values)


def files(folder):
    with chdir(folder):
        formats = [f"--format={name}" for name in ("latex", "pdf", "csv", "parquet", "excel", "stata")]
        tables = [f"--table={name}" for name in ("firm_estimates", "all_firms", "linked_firms")]
        for command in (["export", *formats, *tables], ["export", "--aggregates-only", "--format=csv"]):
            assert revprod(*command)[0] == 0, command
        revprod("init", "panel.csv")
    for path in sorted(folder.rglob("*")):
        yield path.relative_to(folder).as_posix()
        yield path.relative_to(folder).with_name(f"*{path.suffix}").as_posix()


def dagster(_):
    """The definitions that `dagster dev -w workspace.yaml` loads."""
    module = re.search(r"module_name: (\S+)", (ROOT / "workspace.yaml").read_text(encoding="utf-8"))[1]
    with chdir(ROOT):
        definitions = importlib.import_module(module).defs()
    yield from sorted(f"asset {key.to_user_string()}" for key in definitions.resolve_all_asset_keys())
    yield from sorted(f"check {key.to_user_string()}" for key in definitions.resolve_asset_graph().asset_check_keys)
    yield from (f"sensor {sensor.name}" for sensor in definitions.sensors)
    yield from (f"launchpad study.{key}" for key in definitions.resources["study"].config_schema.config_type.fields)


def project(_):
    yield from (f"pip install .[{extra}]" for extra in PROJECT["optional-dependencies"])
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    yield from (f"make {target}" for target in re.findall(r"^([\w-]+):", makefile, re.MULTILINE))


PARTS = {
    part.__name__: part
    for part in (
        *(library, results, joint_results, conventional_results, plot_kinds, studies),
        *(commands, config, store, files, dagster, project),
    )
}


def _with_wages(panel):
    return panel.assign(wage_bill=0.3 * panel["revenue"] ** 0.5 * panel["labor"] ** 0.5)


def _with_quantity(panel):
    return panel.assign(quantity=np.exp(panel["true_output"]))


def _arguments(name, function):
    """A keyword-only argument has no position, so others may be added around it. A new argument needs a default."""
    parameters = inspect.signature(function).parameters.values()
    yield f"{name} requires ({', '.join(each.name for each in parameters if _is_required(each))})"
    for position, each in enumerate(parameters, 1):
        place = f" {position}" if each.kind <= each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f"={_shown(each.default)}"
        yield f"{name} takes {each.name}{default}, {each.kind.description}{place}"


def _is_required(parameter):
    is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not is_variadic


def _shown(default):
    """Settings are shown by what differs from their own defaults, so that a new field changes nothing."""
    if not is_dataclass(default):
        return repr(default)
    usual = asdict(type(default)())
    changed = (f"{name}={value!r}" for name, value in asdict(default).items() if value != usual[name])
    return f"{type(default).__name__}({', '.join(changed)})"


def _members(result):
    # The public class, which may one day be a base of the result's own.
    public = {getattr(package, name): name for package in (rp, revprod_assets) for name in package.__all__}
    kind = next(public[base] for base in type(result).__mro__ if base in public)
    for member in (each for each in dir(result) if not each.startswith("_")):
        name, found = f"{kind}.{member}", getattr(result, member)
        yield name
        if not inspect.ismethod(found):
            yield from _labels(name, found)
            continue
        yield from _arguments(name, found)
        if member in ("tidy", "confint", "summary", "decomposition", "trends", "accuracy", "rejections", "methods"):
            yield from _labels(f"{name}()", found())


def _labels(name, found):
    if not isinstance(found, pd.DataFrame | pd.Series):
        return
    yield f"{name} is a {type(found).__name__}"
    for position, level in enumerate(found.index.names):
        if level:
            yield f"{name} has index {position + 1}: {level}"
        if level != "firm":
            labels = found.index.unique(position)
            yield from (f"{name} has row {label}" for label in labels if isinstance(label, str))
    if isinstance(found, pd.DataFrame):
        yield from (f"{name} has column {column}" for column in found)
        for column in (each for each in NAMING if each in found):
            yield from (f"{name} has {column} {value}" for value in found[column].unique())
