"""What a sample of records says about `rates`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from nougat_worker.cli.wording import counted
from nougat_worker.engine.output import Output
from nougat_worker.engine.rates.counting import Counting, Part
from nougat_worker.engine.rates.owner import Rates
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.settings import EngineSettings
from nougat_worker.formats.samples import KafkaRecord

_ENOUGH_EVENTS = 1000  # to tell a field whose values hardly repeat


def review_rates(
    settings: EngineSettings, sample: Iterable[Sequence[KafkaRecord]]
) -> tuple[list[tuple[str, str]], Output]:
    """Lines of the report, and what the intervals that every partition's sample covers would raise."""
    wanted = settings.processing.rates
    counting, rates, output, starts = Counting(settings.processing.input, wanted), Rates(settings), Output(), []
    for records in sample:
        counting.add(samples := counting.read(records))
        starts += [int(samples.times.min()) // wanted.interval] if len(samples.times) else []
    taken = counting.take()
    lines = list(_lines(wanted, [part for counts in taken for part in counts.parts]))
    for counts in taken:
        counts.parts = [part for part in counts.parts if part.interval > max(starts)]
        rates.add(counts, output)
    rates.close_until(max(rates.open, default=0) * wanted.interval, output)
    return lines, output


def _lines(wanted: RatesSettings, parts: list[Part]) -> Iterator[tuple[str, str]]:
    if not (total := sum(part.total for part in parts)):
        yield "Warning", "`rates` would count nothing: no record has a time and one of the fields that it names."
        return
    values, shares = defaultdict[str, set[str]](set), Counter[str]()
    for part in parts:
        shares.update(dict.fromkeys(part.shares, part.total))
        for field, counts in part.by.items():
            values[field].update(counts)
    told = [f"{name!r} is {shares[name] / total:.1%}" for name in wanted.shares]
    told += [f"{field!r} has {counted(len(values[field]), 'value')}" for field in wanted.fields]
    yield "Rates", "; ".join([counted(total, "event"), *told])
    for name in wanted.shares:
        if not shares[name]:
            yield "Warning", f"No event is in the share {name!r}. Check its field and values in `rates.shares`."
    for field in wanted.fields:
        if not values[field]:
            yield "Warning", f"No event has the field {field!r} of `rates.by`."
        elif len(values[field]) > wanted.max_slices or _ENOUGH_EVENTS <= total < 1.5 * len(values[field]):
            yield (
                "Warning",
                f"{field!r} has too many values for `rates.max_slices: {wanted.max_slices}`. If it names a card or a "
                "payment, take it out of `rates.by`.",
            )
