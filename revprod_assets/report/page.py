"""The report as one page of HTML, with no script and nothing to fetch."""

import json
import re
from collections import Counter
from dataclasses import asdict
from pathlib import PureWindowsPath
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from revprod_assets.report import charts, labels, notices, reasons, withheld
from revprod_assets.report.results import Results
from revprod_assets.report.svg import svg
from revprod_assets.report.tables import sections, summary
from revprod_assets.report.tables.text_table import Scope
from revprod_core import __version__
from revprod_core.display.chart import COLORS
from revprod_core.notes import WITHHELD
from revprod_core.spec import DEFAULT_SPEC

_SUBSCRIPTS = {"θₘ": "θ<sub>m</sub>", "θₖ": "θ<sub>k</sub>", "θₗ": "θ<sub>l</sub>"}


def render(results: Results, fingerprint: str) -> str:
    environment = Environment(
        loader=PackageLoader("revprod_assets.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else labels.one_line(value),
    )
    # An industry is linked to by its position, so that its name reaches no attribute.
    order = sorted(results.industries, key=lambda industry: industry not in results.latest | results.joint)
    anchors = {industry: f"industry-{position}" for position, industry in enumerate(order, start=1)}
    environment.filters |= {"prose": _prose, "svg": svg, "counted": labels.counted, "industry": results.title}
    environment.globals |= {
        "anchors": anchors,
        "colors": COLORS,
        "shortened": labels.shortened,
        "capital": labels.capital,
    }
    return environment.get_template("report.html").render(
        results=results,
        statuses=Counter(cell.status for cell in results.cells),
        # A Windows path splits at either slash, and the store may come from either system.
        files=[file | {"name": PureWindowsPath(file["path"]).name} for file in results.files],
        settings=_settings(results.settings),
        fingerprint=fingerprint,
        version=__version__,
        charts=charts,
        notices=notices,
        sections=sections,
        summary=summary,
        reasons=reasons,
        Scope=Scope,
        withheld=withheld,
        withheld_mark=WITHHELD,
    )


def _prose(text: str) -> Markup:
    """Escaped, with real subscripts, and what stands in backticks as code."""
    safe = re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(labels.one_line(text))))
    return Markup(re.sub("|".join(_SUBSCRIPTS), lambda found: _SUBSCRIPTS[found[0]], safe))


def _settings(settings: dict[str, Any]) -> dict[str, list[str]]:
    """Chosen from the config by name: the rest has paths, addresses and firm ids."""

    def listed(values: dict[str, Any]) -> list[str]:
        return [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in values.items()]

    panel, spec = settings.get("panel", {}), listed(settings.get("spec", {}))
    defaults = listed(asdict(DEFAULT_SPEC))
    reading = {name: panel.get(name) for name in ("logs", "scale", "industry_digits")}
    run = {name: settings.get(name, []) for name in ("industries", "years", "draws", "seed")}
    methods = settings.get("conventional", {})
    groups = {
        "Columns": listed({role: name for role, name in panel.get("columns", {}).items() if name}),
        "Reading": listed({name: value for name, value in reading.items() if value}),
        "Run": listed({name: value for name, value in run.items() if value != []}),
        "Conventional estimators": listed({name: value for name, value in methods.items() if value}),
        "Across years": listed(settings.get("trends") or {}),
        "Changed from the defaults": [setting for setting in spec if setting not in defaults],
        "At their defaults": [setting for setting in spec if setting in defaults],
    }
    return {title: lines for title, lines in groups.items() if lines}
