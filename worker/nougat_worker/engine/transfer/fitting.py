"""Whether what a key has learned serves a pipeline, and its snapshot as another partition would have written it."""

from collections.abc import Iterator

from msgspec.structs import replace

from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import KeyName, Sender, StateName, split_name
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.rates import saving
from nougat_worker.engine.rates.owner import Rates
from nougat_worker.engine.settings import EngineSettings, ProcessingSettings
from nougat_worker.engine.silence.rows import NEVER, SavedSilence
from nougat_worker.engine.state.changes import ReplayPoint
from nougat_worker.engine.state.records import Progress, SenderSnapshot, Snapshot
from nougat_worker.engine.transfer.archive import Learned, LearnedRates
from nougat_worker.errors import DamagedStateError, UsageError
from nougat_worker.printable import shown_key


def key_of(name: StateName) -> str:
    return name.key if isinstance(name, Sender) else split_name(name)[0]


def renamed(name: StateName, key: str) -> StateName:
    return Sender(key) if isinstance(name, Sender) else key if isinstance(name, str) else (key, name[1])


def misfit(old: ProcessingSettings, new: ProcessingSettings, was: KeyName, name: KeyName) -> str | None:
    """The setting under which a detector could not go on. Where keys and times come from does not matter to it."""
    before, now = old.input.storable(), new.input.storable()
    for setting in ("separately", "interarrival", "key_secret", *["categories"] * (not now.separately)):
        if getattr(before, setting) != getattr(now, setting):
            return f"input.{setting}"
    learned, wanted = old.detector_for(*split_name(was)), new.detector_for(*split_name(name))
    if learned.fingerprint() == wanted.fingerprint():
        return None
    return next((f"detector.{each}" for each in _differences(learned, wanted)), "detector")


def _differences(learned: DetectorSettings, wanted: DetectorSettings) -> list[str]:
    found = []
    for name in learned.__struct_fields__:
        try:
            if replace(learned, **{name: getattr(wanted, name)}).fingerprint() != learned.fingerprint():
                found.append(name)
        except ValueError:  # it cannot even be combined with the others
            found.append(name)
    return found


class Fitter:
    def __init__(self, settings: ProcessingSettings) -> None:
        self._settings, self._keys = settings, Keys(settings)

    def fitted(self, learned: Learned, name: StateName) -> Snapshot | SenderSnapshot | None:
        """None for what these settings do not watch. Raises UsageError if it does not fit, or cannot be opened."""
        snapshot, given = learned.snapshot, self._settings.input
        if isinstance(snapshot, SenderSnapshot) or isinstance(name, Sender) or isinstance(learned.name, Sender):
            return snapshot if self._settings.watches_silence else None
        key, series = split_name(name)
        setting = misfit(learned.settings, self._settings, learned.name, name)
        if series is not None and not (setting or given.watches_series(series, is_category=bool(snapshot.categories))):
            return None
        if series is None and not given.would_give(snapshot.numbers):
            setting = setting or "input.features"
        if setting:
            raise UsageError(f"The key {shown_key(key)} was learned under another `{setting}`. Give both the same.")
        return self._reopened(name, snapshot)

    def _reopened(self, name: KeyName, snapshot: Snapshot) -> Snapshot:
        keys = self._keys
        group = keys.groups.join(name, snapshot.numbers, snapshot.categories)  # and never left, so its bank is kept
        if faults := keys.load({name: replace(snapshot, fingerprint=group.fingerprints.current)}):
            raise UsageError(f"The state of the key {shown_key(split_name(name)[0])} cannot be used: {faults[name]}.")
        fitted = keys.snapshot(entry := keys.entries[name])
        keys.close(entry)
        keys.retire(entry)
        keys.release(entry)
        return replace(fitted, silence=snapshot.silence if self._settings.watches_silence else None)


def samples_of(settings: ProcessingSettings, name: StateName, snapshot: Snapshot | SenderSnapshot | None) -> int:
    if isinstance(snapshot, SenderSnapshot):
        return snapshot.samples
    keys = Keys(settings)
    if snapshot is None or isinstance(name, Sender) or keys.load({name: snapshot}):
        return -1
    return keys.group_of(entry := keys.entries[name]).bank.samples(keys.slot_of(entry))


def without_alarms(snapshot: Snapshot | SenderSnapshot) -> Snapshot | SenderSnapshot:
    """Nobody has heard of them where it is going. A key that was silent is watched again once it sends."""
    if snapshot.silence and snapshot.silence.alarm:
        snapshot = replace(snapshot, silence=replace(snapshot.silence, alarm=None, due=NEVER))
    return (
        snapshot
        if isinstance(snapshot, SenderSnapshot)
        else replace(
            snapshot, alarm_id=None, lasting=(), breaches={}, book=snapshot.book and replace(snapshot.book, heard=-1)
        )
    )


def placed(snapshot: Snapshot | SenderSnapshot, here: Progress, was: Progress | None) -> Snapshot | SenderSnapshot:
    """On this partition's clock and offsets. Without the one that it `was` in, it counts as just heard."""
    now = here.clock.elapsed
    silence = snapshot.silence and _shifted(snapshot.silence, here, was)
    if isinstance(snapshot, SenderSnapshot):
        return replace(snapshot, offset=here.committed - 1, turn=0, silence=silence)
    # It is now the newest by its offset, so it must not be the oldest by its time.
    return replace(snapshot, offset=here.committed - 1, turn=0, seen_at=now, silence=silence)


def _shifted(silence: SavedSilence, here: Progress, was: Progress | None) -> SavedSilence:
    now, samples = here.clock.elapsed, here.pulse.samples if here.pulse else 0
    wait = silence.due - silence.heard
    heard = now - (was.clock.elapsed - silence.heard if was else 0)
    due = NEVER if silence.due >= NEVER else (heard if silence.alarm else now) + wait  # with its whole wait afresh
    return replace(silence, heard=heard, due=due, heard_at_sample=samples, excuses=0, excused_until=0)


def endings(
    origin: Origin, settings: EngineSettings, progress: Progress, name: StateName, snapshot: Snapshot | SenderSnapshot
) -> Output:
    """The events that clear the open alarms of a key that is replaced."""
    if not (
        (snapshot.silence and snapshot.silence.alarm)
        or (isinstance(snapshot, Snapshot) and (snapshot.alarm_id or snapshot.breaches))
    ):
        return Output()
    scratch = Partition(origin, settings, ReplayPoint(progress.committed, progress.clock))
    if isinstance(snapshot, Snapshot) and not isinstance(name, Sender):
        return Output() if scratch.load({name: snapshot}) else scratch.forget([name])
    if scratch.silences and isinstance(name, Sender) and isinstance(snapshot, SenderSnapshot):
        scratch.silences.load(name, snapshot)
        scratch.keys.open(last := (name.key, snapshot.series), ("",), (), 0)
        return scratch.forget([last])
    return Output()


def fitted_rates(learned: LearnedRates, settings: EngineSettings) -> bytes:
    """With no alarm open, and ready to go on from any later time. Raises UsageError."""
    old, new = learned.settings, settings.processing
    for setting, is_same in (
        ("rates.every", old.rates.interval == new.rates.interval),
        ("input.key_secret", old.input.key_secret == new.input.storable().key_secret),
    ):
        if not is_same:
            raise UsageError(f"The rates were learned under another `{setting}`. Give both the same.")
    try:
        saving.load(was := Rates(EngineSettings(old)), learned.dump)
    except DamagedStateError as error:
        raise UsageError(f"The file cannot be used: {error}.") from None
    rates, watch = Rates(settings), was.follow(settings, Output()).watch
    rates.watch.slices, rates.watch.closed, rates.watch.resumes = watch.slices, watch.closed, True
    rates.watch.record.cleared = [each for each in watch.record.cleared if each.verdict]
    return saving.dump(rates)


def learned_by(partition: Partition) -> Iterator[Learned | LearnedRates]:
    settings, keys = partition.settings.processing.storable(), partition.keys
    senders = (Sender(key) for key in dict.fromkeys(map(key_of, keys.entries)))
    for name in (*keys.entries, *(each for each in senders if partition.silences and partition.silences.is_live(each))):
        yield Learned(name, partition.take_snapshot(name), settings)
    if partition.rates and partition.rates.owned:
        yield LearnedRates(saving.dump(partition.rates.owned), settings)
