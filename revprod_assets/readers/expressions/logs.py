"""Refuses an amount that is derived from logs as if they were levels."""

import ast
from collections.abc import Mapping
from typing import Literal

from revprod_assets.readers.expressions.syntax import Expression
from revprod_assets.readers.settings import PanelSettings
from revprod_assets.readers.table import Table, positions, quoted
from revprod_core.errors import PanelError

# "log" is declared so, and "mixed" combines one with another column. "combined" does that with undeclared ones.
_Scale = Literal["constant", "unknown", "level", "combined", "log", "mixed", "taken log"]
_EXAMPLE = '"log(exp(revenue) - exp(value_added))"'


def amount_columns(settings: PanelSettings) -> list[tuple[str, str]]:
    """The role and the column of each amount that the config may read."""
    ids = ("firm", "year", "industry", "enterprise")
    roles = [(role, name or role) for role, name in settings.columns if role not in ids]
    for asset in settings.capital.assets.values() if settings.capital else ():
        roles += [("investment", asset.investment), *([("stock", asset.stock)] if asset.stock else [])]
    return roles


def check_logs(table: Table, derived: Mapping[str, Expression], settings: PanelSettings) -> None:
    names = [*derived, *(name for name in table.names if name not in derived)]
    roles = [(role, names[at]) for role, name in amount_columns(settings) for at in positions(name, names)[:1]]
    # `logs` speaks of a replaced column as it is afterwards.
    scales: dict[str, _Scale] = {name: "log" for role, name in roles if settings.in_logs(role) and name not in derived}
    known = list(table.names)
    for name, expression in derived.items():
        used = {column: known[positions(column, known)[0]] for column in expression.columns}
        scale = _scale(expression.tree, {column: scales.get(found, "unknown") for column, found in used.items()})
        for role in (role for role, column in roles if column == name):
            _refuse(expression, scale, role, settings.in_logs(role))
        is_log = any(column == name and settings.in_logs(role) for role, column in roles)
        scales[name], known = "log" if is_log else scale, [*known, name]


def _refuse(expression: Expression, scale: _Scale, role: str, in_logs: bool) -> None:
    what = f"{expression.setting}, {quoted(ast.unparse(expression.tree))},"
    if scale == "mixed" or (in_logs and scale == "combined"):
        raise PanelError(
            f"{what} combines columns as if they were levels, but `logs` under [panel] says that they or the result "
            f"are logs. Use exp() on each log, and log() on a result that `logs` covers, as in {_EXAMPLE}."
        )
    if in_logs and scale == "level":
        raise PanelError(
            f"{what} is a level, but `logs` covers {role}. Put log() around it, or take {role} out of `logs`."
        )
    if not in_logs and scale in ("log", "taken log"):
        raise PanelError(f"{what} is a log, but `logs` does not cover {role}. Use exp(), or add {role} to `logs`.")


def _scale(node: ast.expr, columns: Mapping[str, _Scale]) -> _Scale:
    match node:
        case ast.Name(name):
            return columns[name]
        case ast.Call(ast.Name("exp")):
            return "level"
        case ast.Call(ast.Name("log"), [argument]):
            return "mixed" if _scale(argument, columns) in ("log", "mixed") else "taken log"
        case ast.UnaryOp(_, part) | ast.Call(ast.Name("abs"), [part]):
            return _scale(part, columns)
        case ast.BinOp(ast.Constant(), ast.Pow()):
            return "level"  # 10 ** x undoes a log
        case ast.BinOp(left, _, right):
            scales = [scale for part in (left, right) if (scale := _scale(part, columns)) != "constant"]
            if len(scales) < 2:
                return scales[0] if scales else "constant"
            if "mixed" in scales or ("log" in scales and "taken log" not in scales):
                return "mixed"
            return "taken log" if "taken log" in scales else "combined"
        case ast.Call(ast.Name("coalesce"), parts):
            found = {_scale(part, columns) for part in parts}
            order: tuple[_Scale, ...] = ("mixed", "log", "taken log", "combined", "level", "unknown")
            return next((scale for scale in order if scale in found), "constant")
    return "constant"
