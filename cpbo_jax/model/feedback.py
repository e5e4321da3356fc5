"""What can come back from a comparison, beyond the plain three answers of one judge."""

from typing import Any, NamedTuple

from cpbo_jax.errors import require_choice

GRADES = (3, 5, 7)
MOST_JUDGES = 200


def require_grades(name: str, grades: Any) -> None:
    require_choice(f"number of {name}", str(grades), map(str, GRADES))


class Feedback(NamedTuple):
    """It shapes a run's program, so a run pays only for what it can meet."""

    grades: int = 3
    judges: int = 0  # that are told apart
    crashes: bool = False  # whether some candidates cannot be made

    @property
    def strongest(self) -> int:
        """Answers run from minus this to plus this."""
        return self.grades // 2

    @property
    def scale(self) -> str:
        """The answers in words, for messages."""
        most = self.strongest
        return "+1, 0 or -1" if most == 1 else f"whole numbers from -{most} to +{most}"

    def allows(self, answers: Any) -> Any:
        return (abs(answers) <= self.strongest) & (answers % 1 == 0)
