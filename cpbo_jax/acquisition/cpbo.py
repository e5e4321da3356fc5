"""The acquisition of `cpbo`: MES at every turn of a chain, and the contest for fresh pairs."""

from jax import Array

from cpbo_jax.acquisition import contest
from cpbo_jax.acquisition.mes import Mes
from cpbo_jax.acquisition.protocol import Proposer, Situation


class Cpbo(contest.Duelling, Mes):
    name: str = "mes"
    uses = (contest.Contest,)

    def usual(self, key: Array, situation: Situation) -> Proposer:
        return Mes.proposer(self, key, situation)
