"""Guesses which column plays which role, from the names and labels that economists use."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

# For each role: words that leave little doubt, then letters and words that only suggest it.
_VOCABULARY = {
    "firm": (
        "firmid plant plantid establishment company companyid enterprise padron gvkey bvdid siren siret "
        "cnpj rut nif empresa planta establecimiento nordest entreprise unternehmen",
        "id ident identifier idvar folio nui unit",
    ),
    "year": ("yr fyear ano anio anno annee jahr ejercicio", "time t period date wave timevar"),
    "industry": ("sector ciiu isic sic nace naics cnae naf ateco nic jsic industria secteur branche", "ind rama"),
    "revenue": (
        "revenues sales sale turnover grossoutput ventas ingresos receita umsatz chiffredaffaires fatturato",
        "y r go rev output income produccion vbp",
    ),
    "materials": (
        "material intermediates intermediate materiales materias insumos matieres vorleistungen",
        "m mat mats inputs cogs ii ri",
    ),
    "capital": ("capitalstock fixedassets ppent ppegt kapital anlagevermogen immobilisations", "k cap assets"),
    "labor": (
        "labour workers employees employment emp empleo empleados trabajadores effectif beschaftigte",
        "l n lab staff hours headcount",
    ),
    "material_share": ("", "share mshare matshare sm"),
    "investment": ("inv invest inversion capex capx investissement investitionen", "i"),
}
# Apart from the others, since one column can be both labor and the wage bill. These also match two words in a row.
_WAGE_VOCABULARY = {
    "wage_share": ("wagesshare laborshare labourshare payrollshare", "wshare lshare sw sl"),
    "wage_bill": (
        "wages payroll salaries laborcost laborcosts labourcost labourcosts staffcost staffcosts personnelcosts "
        "laborexpense laborexpenses compensation remuneration remuneraciones salarios sueldos "
        "salaires massesalariale personalaufwand lohnsumme xlr",
        "w wb wl wage salary pay",
    ),
}
ROLES, WAGE_ROLES = tuple(_VOCABULARY), tuple(_WAGE_VOCABULARY)
_LOG = r"(?:ln|log)"


@dataclass(frozen=True)
class Candidate:
    name: str
    strength: int  # 5 for the role's own name, down to 1 for a word in the column's label

    @property
    def is_clear(self) -> bool:
        return self.strength >= 4

    @property
    def says_log(self) -> bool:
        return bool(re.match(_LOG, self.name, re.IGNORECASE))


def candidates(
    names: Sequence[str], descriptions: Sequence[str | None], roles: Sequence[str] = ROLES
) -> dict[str, list[Candidate]]:
    """For each role its likely columns, best first. A column goes to the role that it fits best."""
    found: dict[str, list[Candidate]] = {role: [] for role in roles}
    for at, name in enumerate(names):
        description = (descriptions[at] if descriptions else None) or ""
        strengths = {role: _strength(role, name, description) for role in roles}
        role = max(strengths, key=strengths.__getitem__)
        if name and strengths[role]:
            found[role].append(Candidate(name, strengths[role]))
    return {role: sorted(options, key=lambda option: -option.strength) for role, options in found.items()}


def _words(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).lower())


def _strength(role: str, name: str, description: str) -> int:
    own = role.replace("_", "")
    clear, loose = ({*words.split()} for words in (_VOCABULARY | _WAGE_VOCABULARY)[role])
    clear.add(own)
    words, label = _words(name), _words(description)
    joined = "".join(words)
    if role in WAGE_ROLES:
        words, label = ([*each, *map("".join, pairwise(each))] for each in (words, label))
    bare = {joined, re.sub(f"^(?:{_LOG}|real)", "", joined), re.sub("^[rl]", "", joined)}
    tests = (
        joined == own,
        joined in clear,
        bool(bare & (clear | loose)),
        bool(set(words) & (clear | {word for word in loose if len(word) > 1})),
        bool(set(label) & clear),
    )
    return 5 - tests.index(True) if any(tests) else 0
