"""Every spelling of a time, as nanoseconds since the Unix epoch."""

import calendar
import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal

from nougat_worker.formats.json_text import unquote
from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.partial_dates import complete, is_month_first, lack_of
from nougat_worker.formats.time_parts import read_parts
from nougat_worker.formats.zones import from_wall_time
from nougat_worker.units import NO_TIME, SECOND

UNITS = {"s": SECOND, "ms": 1_000_000, "us": 1000, "ns": 1}
# A count below each size has that unit, so any time from March 1973 on is read rightly in all four.
UNIT_BELOW = ((10**11, SECOND), (10**14, 1_000_000), (10**17, 1000))
FARTHEST = 9_200_000_000 * SECOND  # from 1678 to 2261, a little inside what 64 bits hold

ISO = re.compile(
    r"(?P<year>\d{4})-(?:(?P<month>\d\d)-(?P<day>\d\d)|(?P<day_of_year>\d{3}))"
    r"(?:[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,18}))?)?)?"
    r" ?(?P<zone>(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?(?: UTC)?)"
    r"(?:\[[\w/+-]+\])?",
    re.ASCII | re.IGNORECASE,
)
_BASIC_ISO = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)", re.ASCII)
_COUNT = re.compile(r"[+-]?\d{1,30}(?:\.\d{0,30})?(?:[eE][+-]?\d\d?)?", re.ASCII)
_DOT_NET = re.compile(r"\\?/Date\((-?\d{1,15})(?:[+-]\d{4})?\)\\?/", re.ASCII)  # the count is UTC
_NAMES_A_ZONE = re.compile(r"%z|Z|UTC|GMT")  # in a pattern
_MONGO_TIMES = ("$date", "$numberLong", "$numberInt")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNIX_DAY = _UNIX_EPOCH.toordinal()
_LONGEST_SPELLING = 100
_REMEDY = "state its unit or pattern in `input.time_format`"
_YEAR = "its year comes from the record timestamp, or for a file from the first day in `input.time_epoch`"


@dataclass(frozen=True, slots=True)
class Instant:
    """A value that its schema declares to be a time. It is never taken for a feature."""

    nanoseconds: int
    is_local: bool = False  # a wall clock's reading, counted as if it were in UTC


@dataclass(frozen=True, slots=True)
class Offset:
    """A time that counts from the record timestamp."""

    nanoseconds: int


class Clock:
    """Reads times under `input.time_format`, `input.time_epoch` and `input.timezone`."""

    def __init__(self, time_format: str | None = None, epoch: str | None = None, zone: tzinfo = UTC) -> None:
        self.unit = UNITS.get(time_format or "")
        self.pattern = None if self.unit else time_format
        self.epoch = (read_iso(epoch, zone) or 0) if epoch else 0
        self.zone = UTC if _NAMES_A_ZONE.search(self.pattern or "") else zone
        self._has_epoch = bool(epoch)
        self._lack = lack_of(self.pattern) if self.pattern else None
        example = _UNIX_EPOCH.strftime(self.pattern or "")
        self._digits = len(example) if self._lack and example.isdigit() else 0  # a number has lost its leading zeros

    def read(self, value: object, stamp: int = NO_TIME) -> int:
        """Raises RejectedError for anything but a time that 64 bits of nanoseconds can hold.

        `stamp` is the record timestamp, which completes a time with no year.
        """
        time = self._read(value, stamp)
        if abs(time) > FARTHEST:
            raise RejectedError("bad_time", f"the time is not between the years 1678 and 2261; {_REMEDY}")
        return time

    def _read(self, value: object, stamp: int) -> int:
        if isinstance(value, Instant):
            return from_wall_time(value.nanoseconds, self.zone) if value.is_local else value.nanoseconds
        if type(value) is Offset:
            if stamp == NO_TIME:
                raise RejectedError("bad_time", "the time counts from the record timestamp, and there is none")
            return stamp + value.nanoseconds
        if isinstance(value, str) and len(value) <= _LONGEST_SPELLING:
            return self._read_text(value.strip(), stamp)
        if isinstance(value, int) and not isinstance(value, bool):
            if self.pattern and abs(value) < 10**_LONGEST_SPELLING:
                return self._read_text(str(value).zfill(self._digits), stamp)
            return self.epoch + value * self._unit_of(value)
        if type(value) is dict and len(value) == 1 and (name := next(iter(value))) in _MONGO_TIMES:
            return (_MONGO_CLOCK if name == "$date" else self)._read(value[name], stamp)
        if type(value) is dict and len(value) == 1 and type(count := value.get("$timestamp")) is dict:
            value = {"seconds": count.get("t")}
        if (parts := read_parts(value)) is not None:
            if isinstance(parts, str):
                return read_iso(parts, self.zone) or 0
            return self.epoch + parts.seconds * SECOND + parts.nanoseconds
        if type(value) is float and math.isfinite(value) and not self.pattern:
            # A double holds today's time to a quarter of a microsecond, so any digits below that are noise.
            unit, whole = self._unit_of(value), math.floor(value)
            return self.epoch + whole * unit + round((value - whole) * (unit / 1000)) * 1000
        raise RejectedError("bad_time", "the time is empty, or neither a number nor a date; check `input.time`")

    def _read_text(self, text: str, stamp: int) -> int:
        if self.pattern:
            try:
                return self._read_by_pattern(text, self.pattern, stamp)
            except (ValueError, OverflowError):
                raise RejectedError("bad_time", "the time does not match `input.time_format`") from None
        time = read_iso(text, self.zone)
        if time is not None:
            return time
        if dot_net := _DOT_NET.fullmatch(text):
            return int(dot_net[1]) * UNITS["ms"]
        if (parts := unquote(text)) is not text:
            return self._read(parts, stamp)
        if _COUNT.fullmatch(text):
            if len(text) == 10 and text < "13" and not self.unit and is_month_first(text, self._moment(stamp)):
                raise RejectedError(
                    "bad_time",
                    f'the time seems to be MMDDhhmmss, for which set `input.time_format: "%m%d%H%M%S"`; {_YEAR}',
                )
            count = Decimal(text)
            return self.epoch + int(count * self._unit_of(count))
        raise RejectedError("bad_time", f"the time is neither ISO 8601 nor a number; {_REMEDY}")

    def _read_by_pattern(self, text: str, pattern: str, stamp: int) -> int:
        reference = self._moment(self.epoch if self._has_epoch else stamp) if self._lack else None
        if reference:
            return nanoseconds_of(complete(text, pattern, reference, onwards=self._has_epoch))
        if self._lack == "year":
            raise RejectedError("bad_time", f"the time has no year, and the record no timestamp; {_YEAR}")
        moment = datetime.strptime(text, pattern)
        return from_wall_time(nanoseconds_of(moment), UTC if self._lack else self.zone)

    def _moment(self, time: int) -> datetime | None:
        if time == NO_TIME or abs(time) > FARTHEST:
            return None
        return (_UNIX_EPOCH + timedelta(microseconds=time // 1000)).astimezone(self.zone)

    def _unit_of(self, count: float | Decimal) -> int:
        if self.unit:
            return self.unit
        for below, unit in UNIT_BELOW:
            if -below < count < below:
                return unit
        return 1


_MONGO_CLOCK = Clock("ms")


def nanoseconds_of(moment: datetime) -> int:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _UNIX_EPOCH) // timedelta(microseconds=1) * 1000


def read_iso(text: str, zone: tzinfo = UTC) -> int | None:
    """None if the text does not look like ISO 8601; RejectedError if it does, and there is no such time."""
    match = ISO.fullmatch(text)
    if match is None and (basic := _BASIC_ISO.match(text)):
        match = ISO.fullmatch(basic.expand(r"\1-\2-\3T\4:\5:\6") + text[basic.end() :])
    if match is None:
        return None
    year, month, day, day_of_year, hour, minute, second, fraction, _, sign, zone_hour, zone_minute = match.groups("0")
    hours, minutes, seconds = int(hour), int(minute), int(second)
    try:
        if match["day_of_year"] is None:
            days = date(int(year), int(month), int(day)).toordinal()
        elif 1 <= int(day_of_year) <= 365 + calendar.isleap(int(year)):
            days = date(int(year), 1, 1).toordinal() + int(day_of_year) - 1
        else:
            raise ValueError
        if hours > 23 or minutes > 59 or seconds > 60 or int(zone_hour) > 23 or int(zone_minute) > 59:
            raise ValueError
    except ValueError:
        raise RejectedError("bad_time", "the time names a day or an hour that does not exist") from None
    ahead = (int(zone_hour) * 60 + int(zone_minute)) * (-1 if sign == "-" else 1)
    start_of_minute = (((days - _UNIX_DAY) * 24 + hours) * 60 + minutes - ahead) * 60 * SECOND
    if not match["zone"]:
        start_of_minute = from_wall_time(start_of_minute, zone)
    if seconds == 60:  # Unix time has no leap second. Its last nanosecond before keeps the samples in order.
        return start_of_minute + 60 * SECOND - 1
    return start_of_minute + seconds * SECOND + int(fraction[:9].ljust(9, "0"))
