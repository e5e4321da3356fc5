"""The acquisition of `cpbo`: MES at every turn of a chain, and the contest for fresh pairs."""

from jax import Array

from cpbo_jax.acquisition import contest
from cpbo_jax.acquisition.mes import Mes
from cpbo_jax.acquisition.protocol import Proposer, Situation
from cpbo_jax.errors import require
from cpbo_jax.parts.fields import count


class Cpbo(Mes):
    name: str = "mes"
    uses = (contest.Contest,)

    contenders: int = count(64, 0, 512)  # 0 leaves fresh pairs to MES too

    def check(self) -> None:
        super().check()
        require(self.contenders != 1, "acquisition.contenders must be 0, or at least 2 for a duel")

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        usual = super().proposer(key, situation)
        return contest.Duels(usual, situation, self.contenders) if self.contenders else usual
