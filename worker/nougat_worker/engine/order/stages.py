"""What a partition is for, and which buffer that and its settings call for."""

from collections.abc import Callable
from enum import Enum, auto

from msgspec.structs import replace

from nougat_worker.engine.order.buffer import Buffer
from nougat_worker.engine.order.merge import Merger
from nougat_worker.engine.order.reorder import Reorderer
from nougat_worker.engine.order.state import OrderState
from nougat_worker.engine.output import Origin
from nougat_worker.engine.settings import EngineSettings
from nougat_worker.formats.samples import Parser


class Stage(Enum):
    WHOLE = auto()  # all the input at once, as a file is: it needs no re-keying
    INPUT = auto()  # of an input topic: it only re-keys under `input.repartition`
    REKEYED = auto()  # of the repartition topic
    RATES = auto()  # the one of the rates topic

    def only_rekeys(self, settings: EngineSettings) -> bool:
        return self is Stage.INPUT and settings.processing.input.repartition

    def keeps_order(self, settings: EngineSettings) -> bool:
        if self is Stage.REKEYED:
            return settings.sends_marks
        return self is not Stage.RATES and bool(settings.processing.input.reorder) and not self.only_rekeys(settings)

    def holds_alike(self, old: EngineSettings, new: EngineSettings) -> bool:
        """Whether a restore under the new settings would find the samples that are held under the old."""
        before, after = old.processing.input.storable(), new.processing.input.storable()
        if self is Stage.REKEYED:
            return old.sends_marks == new.sends_marks and before.sample_meaning() == after.sample_meaning()
        return replace(before, topics=after.topics, start=after.start) == after

    def buffer(
        self, origin: Origin, settings: EngineSettings, parser: Callable[[], Parser], state: OrderState | None
    ) -> Buffer | None:
        """With no state, samples are taken as they come."""
        given = settings.processing.input
        if self is Stage.REKEYED:
            return Merger(given, state)
        return None if state is None else Reorderer(origin, parser, given.reorder_span(), state)
