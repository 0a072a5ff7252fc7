"""What a monitor was asked for, and the model that it has at present."""

from typing import Any

import attrs

from cpframe import fields
from cpframe.data.observations import Observations
from cpframe.interfaces.prior import Background
from cpframe.interfaces.selection import SizedSearch
from cpframe.messages.errors import SettingsError


@attrs.frozen(kw_only=True)
class Settings(SizedSearch):
    """The fields of `monitor`, with the background as it was last fitted in `model`."""

    name = "monitor"
    finds = "anomalies"
    multivariate = True
    background: Background = fields.part("background", "auto")
    sensitivity: float = fields.number(1.0, above=0)
    patience: int | None = fields.integer(None, minimum=24, maximum=2000)
    model: Background | None = fields.part("background", None)

    def __attrs_post_init__(self) -> None:
        if self.background.lookahead or self.background.name == "precedents":
            raise SettingsError(
                f"The background {self.background.name!r} reads later steps, so a monitor cannot "
                "use it. The default consults earlier precedents by itself."
            )

    def run(self, data: Observations) -> Any:
        raise SettingsError("A monitor runs on a stream: give it the data through update.")

    def assumptions(self) -> list[str]:
        return [*self.model.assumptions(), *self._selection()] if self.model else []
