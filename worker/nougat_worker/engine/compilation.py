"""Compiles all that the engine needs, or loads it from Numba's cache, before the first record comes."""

from nougat_worker.detection import bank
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.output import Origin
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.settings import EngineSettings, ProcessingSettings
from nougat_worker.formats.fast import scanner
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import InputSettings


def precompile(processing: ProcessingSettings | None = None) -> None:
    """With no settings, for any."""
    bank.precompile()
    detector = DetectorSettings(window=8)
    partition = Partition(Origin("", 0), EngineSettings(ProcessingSettings(InputSettings(time="t"), detector)))
    values = (b'{"t":"2026-01-01T00:00:00Z","x":%d}' % (offset % 7) for offset in range(detector.warm_up(1) + 2))
    partition.process([PlainRecord(offset, value) for offset, value in enumerate(values)])
    scanner.precompile()
    if processing is None or processing.watches_silence:
        _precompile_silence()
    if processing is None or processing.rates.is_on or processing.input.actor:
        _precompile_payments()


def _precompile_silence() -> None:
    silence = ProcessingSettings(InputSettings(time="t", key="k"), DetectorSettings(window=8, silence="2s"))
    values = (b'{"t":"2026-01-01T00:00:0%dZ","k":%d,"x":0}' % (second, second) for second in range(5))
    partition = Partition(Origin("", 0), EngineSettings(silence))
    partition.process([PlainRecord(offset, value) for offset, value in enumerate(values)])
    partition.forget(list(partition.keys.entries))


def _precompile_payments() -> None:
    given, rates = InputSettings(time="t", actor="a"), RatesSettings(by=(), shares={"s": {"x": "0"}}, every="1s")
    settings = EngineSettings(ProcessingSettings(given, DetectorSettings(window=8), rates=rates))
    values = (b'{"t":"2026-01-01T00:00:0%dZ","a":1,"x":0}' % second for second in range(9))
    Partition(Origin("", 0), settings).process([PlainRecord(offset, value) for offset, value in enumerate(values)])
