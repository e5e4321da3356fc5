"""The acquisition of `cpbo`: MES, with the policies that take some of its turns."""

from cpbo_jax.acquisition import contest, mes, scouting
from cpbo_jax.acquisition.protocol import Acquisition
from cpbo_jax.parts.part import Part
from cpbo_jax.parts.settings import declared


@declared
class CpboSettings(contest.ContestSettings, scouting.ScoutSettings, mes.MesSettings):
    pass


_SCOUTING = Part(scouting.into_a_gap, CpboSettings, version=1, active=lambda s: s.scout > 0)
_CONTEST = Part(contest.worth, CpboSettings, version=1, active=lambda s: s.contenders > 0)

CPBO = Acquisition(
    mes.acquisition,
    CpboSettings,
    policies=(scouting.across_a_plain, scouting.into_a_gap, contest.in_a_long_chain),
    pairs=contest.for_fresh_pairs,
    uses=(mes.MES, _SCOUTING, _CONTEST),
    checks=(contest.check,),
)
