"""The acquisitions by name. Any file of this package may add one, as a class with a `name`."""

import importlib
import pkgutil

from cpbo_jax import acquisition
from cpbo_jax.acquisition.policy import Policy, UserPolicy
from cpbo_jax.acquisition.protocol import Acquisition
from cpbo_jax.acquisition.scored import UserScore
from cpbo_jax.parts.part import Kind, built_in

for _module in pkgutil.walk_packages(acquisition.__path__, f"{acquisition.__name__}."):
    importlib.import_module(_module.name)

ACQUISITIONS = Kind(
    "acquisition",
    "acquisition.name",
    built_in(Acquisition),
    UserScore,
    ("key", "posterior", "method"),
)
POLICIES = Kind(
    "policy", "acquisition.policy", built_in(Policy), UserPolicy, ("key", "observation", "memory")
)
