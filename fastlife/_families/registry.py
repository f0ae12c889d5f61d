"""The built-in families by name."""

import re
from types import MappingProxyType
from typing import TypeAlias

from fastlife._core.errors import unknown
from fastlife._families.base import Distribution
from fastlife._families.bs import BS
from fastlife._families.exponential import Exponential
from fastlife._families.gbs import GBS
from fastlife._families.loglogistic import LogLogistic
from fastlife._families.lognormal import Lognormal
from fastlife._families.tn import TN
from fastlife._families.weibull import Weibull
from fastlife._families.weibull_theta import WeibullTheta

FamilyLike: TypeAlias = str | type[Distribution]

FAMILIES = MappingProxyType(
    {
        family.name: family
        for family in (BS, GBS, TN, Weibull, WeibullTheta, Lognormal, LogLogistic, Exponential)
    }
)
# Any case and punctuation will do, and the number of parameters may follow, as in "Weibull-2".
_SPELLINGS = {
    name.replace("_", "") + ending: family
    for name, family in FAMILIES.items()
    for ending in ("", str(len(family.parameters)))
}


def family_of(family: FamilyLike) -> type[Distribution]:
    if isinstance(family, str):
        found = FAMILIES.get(family) or _SPELLINGS.get(re.sub(r"[\W_]", "", family.lower()))
        if found is None:
            raise ValueError(unknown("family", family, FAMILIES))
        return found
    if isinstance(family, type) and issubclass(family, Distribution) and hasattr(family, "name"):
        return family
    raise TypeError(f'a family is a name such as "bs" or a class such as fl.BS, not {family!r}')
