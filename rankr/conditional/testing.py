"""What the default conditional tests and a prespecified analysis both record of themselves."""

import numpy as np

from rankr.conditional.engine import Engine
from rankr.design.design import Design
from rankr.procedure import Procedure
from rankr.settings import Settings


class Testing(Procedure):
    """This procedure gives p-values from an engine's fits, and a rule that controls their error."""

    design: Design
    control: str
    engine: Engine

    @property
    def settings(self) -> Settings:
        is_python = self.model.backend == "python"
        return Settings(**self.model.record()) | Settings(
            method="conditional tests",
            backend=self.engine.backend if is_python else self.model.backend,
            control=self.control,
            groups=self.design.grouping,
            explained=round(float(np.median(self.resemblance)), 2),
        )

    def versions(self) -> dict[str, str]:
        return self.engine.versions() | super().versions()
