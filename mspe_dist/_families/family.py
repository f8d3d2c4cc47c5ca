"""What the families share."""

from typing import ClassVar

from mspe_dist._seeded import Seeded


class Family(Seeded):
    """A family of laws, of which the package holds one instance. Calling it freezes a law."""

    _public_name: ClassVar[str]

    def __init__(self) -> None:
        self.random_state = None

    def __repr__(self) -> str:
        return f"mspe_dist.{self._public_name}"
