"""The live keys of one partition. Each has an entry: a row of `table`, and a slot in its group's bank."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nougat_worker.detection.casebook import Casebook
from nougat_worker.detection.results import Alarm
from nougat_worker.engine.keys.groups import Group, Groups
from nougat_worker.engine.keys.labels import Codes, codes_of
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.keys.table import RETIRED, ROW, YOUTH, KeyTable, SavedColumns, row_of, saved_cells
from nougat_worker.engine.settings import FORMAT_VERSION, ProcessingSettings
from nougat_worker.engine.state.records import Breaches, Snapshot, Totals
from nougat_worker.errors import DamagedStateError, NougatError, UsageError
from nougat_worker.native.tables import grown

KEYS_AT_ONCE = 32  # to load: more would leave the CPU's cache

_OLDEST_AT_ONCE = 1024


class Keys:
    def __init__(self, processing: ProcessingSettings) -> None:
        self.groups = Groups(processing)
        self.entries: dict[KeyName, int] = {}
        self.names: list[KeyName] = []
        self.table: KeyTable = np.zeros(0, ROW)
        self.heads = np.empty((0, 2), object)  # the record key and the start of a score event, once one is due
        self.alarm_ids: dict[int, str] = {}
        self.lasting: dict[int, tuple[tuple[int, str, int], ...]] = {}  # as in a snapshot
        self.breaches: dict[int, Breaches] = {}
        self.books: dict[int, Casebook] = {}
        self.totals: dict[int, Totals] = {}
        self.labels: list[Codes] = []  # by entry
        self._free: list[int] = []
        self.stored = 0  # keys that have a snapshot in the state topic
        self._oldest: dict[bool, list[tuple[int, int, tuple[str, str | None], int]]] = {False: [], True: []}

    def __len__(self) -> int:
        return len(self.entries)

    def group_of(self, entry: int) -> Group:
        return self.groups.by_number[self.table["group"].item(entry)]

    def slot_of(self, entry: int) -> int:
        slot: int = self.table["slot"].item(entry)
        return slot

    def open(self, name: KeyName, numbers: tuple[str, ...], categories: tuple[str, ...], grace: int) -> int:
        group = self.groups.join(name, numbers, categories)
        entry = self._enter(name)
        self.table[entry] = row_of(SavedColumns(grace=grace, youth=YOUTH), group.number, group.bank.open())
        return entry

    def load(self, snapshots: dict[KeyName, Snapshot]) -> dict[KeyName, NougatError]:
        """Opens those that it can, and tells why not the others."""
        faults: dict[KeyName, NougatError] = {}
        by_group: dict[Group, dict[KeyName, Snapshot]] = defaultdict(dict)
        for name, snapshot in snapshots.items():
            try:
                group = self.groups.join(name, snapshot.numbers, snapshot.categories)
            except UsageError as error:
                faults[name] = error
                continue
            if snapshot.fingerprint in group.fingerprints.accepted or snapshot.serves == group.fingerprints.serves:
                by_group[group][name] = snapshot
            else:
                faults[name] = DamagedStateError("it was made under other settings than those stored with it")
                self.groups.leave(group)
        for group, members in by_group.items():
            faults |= self._load_members(group, members)
        return faults

    def regroup(self, entries: Sequence[int]) -> set[int]:
        """Moves a few keys, with their state, to their groups under the settings that `groups` follows.

        Gives those whose state gained or lost a part on the way.
        """
        dumps: dict[Group, dict[int, bytes]] = defaultdict(dict)
        for entry in entries:
            old, slot = self.group_of(entry), self.slot_of(entry)
            new = self.groups.join(self.names[entry], old.numbers, old.categories)
            if new.bank is not old.bank:
                dumps[new][entry] = old.bank.dump(slot)
                old.bank.close(slot)  # an open alarm lives on in the dump
            self.table["group"][entry] = new.number
            self.groups.leave(old)
        altered = set()
        for group, members in dumps.items():
            for entry, loaded in zip(members, group.bank.load_many(map(memoryview, members.values())), strict=True):
                if not isinstance(loaded, int):
                    raise loaded
                self.table["slot"][entry] = loaded
                if group.bank.dump(loaded) != members[entry]:
                    altered.add(entry)
        return altered

    def snapshot(self, entry: int, version: int = FORMAT_VERSION) -> Snapshot:
        group = self.group_of(entry)
        return Snapshot(
            *saved_cells(self.table, entry),
            fingerprint=group.fingerprints.written_in(version),
            serves=None if isinstance(self.names[entry], str) else group.fingerprints.serves,
            numbers=group.numbers,
            categories=group.categories,
            labels=tuple(self.labels[entry]),
            alarm_id=self.alarm_ids.get(entry),
            lasting=self.lasting.get(entry, ()),
            breaches=self.breaches.get(entry, {}),
            book=self.books.get(entry),
            totals=self.totals.get(entry),
            detector=memoryview(group.bank.dump(self.slot_of(entry), version=version)),
        )

    def retire(self, entry: int) -> None:
        """Frees the name at once. The detector lives on until `close`, for the rows of the batch that it still has."""
        del self.entries[self.names[entry]]
        self.table["offset"][entry] = RETIRED

    def close(self, entry: int) -> Alarm | None:
        """The alarm that this cuts short, if any. Call `release` once its event is written."""
        return self.group_of(entry).bank.close(self.slot_of(entry))

    def release(self, entry: int) -> None:
        self.groups.leave(self.group_of(entry))
        self.table["offset"][entry] = RETIRED
        self.stored -= self.table["is_stored"].item(entry)
        self.names[entry] = ""
        self.heads[entry] = None
        for by_entry in (self.alarm_ids, self.lasting, self.breaches, self.books, self.totals):
            by_entry.pop(entry, None)
        self.labels[entry] = codes_of(())
        self._free.append(entry)

    def note_saved(self, entry: int) -> None:
        row = self.table[entry]
        self.stored += not row["is_stored"]
        row["is_stored"], row["unsaved"] = True, False

    def least_recent(self, *, young: bool = False) -> int:
        """The entry with the lowest last offset and turn, and then the lowest name. Call it between records only."""
        oldest, table = self._oldest[young], self.table[: len(self.names)]
        while True:
            while oldest:
                offset, turn, _, entry = oldest[-1]
                # A key seen since the list was made is newer than all that are still on it.
                if table["offset"].item(entry) == offset and table["turn"].item(entry) == turn:
                    return entry
                oldest.pop()
            offsets, turns = np.where(table["youth"] >= young, table["offset"], RETIRED), table["turn"]
            rank = min(_OLDEST_AT_ONCE, int(np.count_nonzero(offsets != RETIRED))) - 1
            entries = np.flatnonzero(offsets <= np.partition(offsets, rank)[rank]).tolist()
            found = (
                (offsets.item(entry), turns.item(entry), split_name(self.names[entry]), entry) for entry in entries
            )
            oldest += sorted(found, reverse=True)

    def _load_members(self, group: Group, snapshots: dict[KeyName, Snapshot]) -> dict[KeyName, NougatError]:
        faults: dict[KeyName, NougatError] = {}
        slots = group.bank.load_many([snapshot.detector for snapshot in snapshots.values()])
        for (name, snapshot), slot in zip(snapshots.items(), slots, strict=True):
            if not isinstance(slot, int):
                faults[name] = slot
                self.groups.leave(group)
                continue
            entry = self._enter(name)
            self.table[entry] = row_of(snapshot, group.number, slot, is_stored=True)
            self.stored += 1
            if snapshot.alarm_id is not None:
                self.alarm_ids[entry] = snapshot.alarm_id
            if snapshot.lasting:
                self.lasting[entry] = snapshot.lasting
            if snapshot.breaches:
                self.breaches[entry] = snapshot.breaches
            if snapshot.book:
                self.books[entry] = snapshot.book
            if snapshot.totals:
                self.totals[entry] = snapshot.totals
            if snapshot.labels:
                self.labels[entry] = codes_of(snapshot.labels)
        return faults

    def _enter(self, name: KeyName) -> int:
        """The caller fills in the row."""
        if self._free:
            entry = self._free.pop()
            self.names[entry] = name
        else:
            entry = len(self.names)
            self.names.append(name)
            self.labels.append(codes_of(()))
            if entry == len(self.table):
                more = 16 + entry // 4
                self.table = grown(self.table, entry + more)
                self.heads = np.concatenate([self.heads, np.empty((more, 2), object)])
        self.entries[name] = entry
        return entry
