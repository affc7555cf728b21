"""Dates, times and time zones as people and spreadsheets write them, as seconds since 1970 in UTC."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from ...core.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(.*?)[\st_,]+(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?\s*(.*)", re.IGNORECASE
)
_COMPACT = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[t_ ]?(\d\d)(\d\d)(\d\d)?\s*(\D.*)?", re.IGNORECASE)
_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([-+])\s*(\d\d?):?(\d\d)?)?", re.IGNORECASE)


class Stamp(NamedTuple):
    """01/02/2024 has both readings, 13/02/2024 has one, and 2024-02-01 has the same twice."""

    day_first: datetime | None
    month_first: datetime | None
    zone: tzinfo | None = None
    has_clock: bool = True


def time_text(time: float) -> str:
    return f"{_EPOCH + timedelta(seconds=round(time)):%Y-%m-%dT%H:%M:%SZ}"


def utc_seconds(text: str) -> float:
    """One date and time, in UTC unless it names its zone."""
    stamp = read_stamp(text)
    readings = {each for each in stamp[:2] if isinstance(each, datetime)} if stamp else set()
    if stamp is None or len(readings) != 1 or not stamp.has_clock:
        raise InputError(f"'{text}' is not one clear date and time. Write it as 2024-06-01T18:30Z.")
    return readings.pop().replace(tzinfo=stamp.zone or timezone.utc).timestamp()


def iso_time(text: str) -> str | None:
    """As 2024-06-01T18:30:00Z; None if the text is not one clear date and time."""
    try:
        return time_text(utc_seconds(text))
    except InputError:
        return None


def read_zone(text: str) -> tzinfo | None:
    """Of "UTC", "+02:00", "GMT-6" or "Europe/Berlin". Not of "CST", which means three zones."""
    text = text.strip("()[] ")
    if text and (found := _OFFSET.fullmatch(text)):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset) if offset <= timedelta(hours=14) else None
    if not re.fullmatch(r"[A-Z]\w+(/[A-Z][\w-]+)+", text):
        return None
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(text)
    except (LookupError, OSError, ValueError):
        return None


def read_stamp(text: str) -> Stamp | None:
    """None if the text is no date, or names a zone that is not known."""
    text = " ".join(text.lstrip("'").split())
    if re.fullmatch(r"\d{5}([.,]\d+)?|1\d{9}(\.\d+)?", text):
        return _counted(float(text.replace(",", ".")))
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{} {}".format(*compact.groups("00")[:6], compact[7] or "")
    found = _CLOCK.fullmatch(text)
    if not found:
        return _dated(text, timedelta(), None, has_clock=False)
    hour, minute, second = int(found[2]), int(found[3]), float((found[4] or "0").replace(",", "."))
    clock, zone = timedelta(hours=hour, minutes=minute, seconds=second), read_zone(found[6])
    if minute > 59 or second >= 61 or clock > timedelta(days=1) or (found[6] and not zone):
        return None
    if found[5] and hour <= 12:
        clock += timedelta(hours=12 * ((found[5].lower() == "p") - (hour == 12)))
    return _dated(found[1], clock, zone, has_clock=True)


def _counted(count: float) -> Stamp:
    """Seconds since 1970, or a spreadsheet's days since 1900."""
    if count >= 1e9:
        moment = _EPOCH + timedelta(seconds=count)
        return Stamp(moment, moment, timezone.utc)
    moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86400))
    return Stamp(moment, moment, has_clock=not count.is_integer())


def _dated(date: str, clock: timedelta, zone: tzinfo | None, has_clock: bool) -> Stamp | None:
    def moment(year: str, month: str | int, day: str) -> datetime | None:
        century = {2: 1900 if year >= "70" else 2000, 4: 0}.get(len(year))
        try:
            found = datetime(int(year) + (century or 0), int(month), int(day)) + clock
        except (ValueError, OverflowError):
            return None
        return found if century is not None and 1900 < found.year < 2200 else None

    numbers = re.findall(r"\d+", date)
    months = [
        _MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]+", date.lower()) if word[:3] in _MONTHS
    ]
    if re.fullmatch(r"\d{8}", date):
        numbers = [date[:4], date[4:6], date[6:]]
    if len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    first, last = numbers[0], numbers[-1]
    if len(first) == 4:
        readings = [moment(first, months[0] if months else numbers[1], last)] * 2
    elif months or "." in date:
        # Nobody writes the month first with dots.
        readings = [moment(last, months[0] if months else numbers[1], first)] * 2
    else:
        readings = [moment(last, numbers[1], first), moment(last, first, numbers[1])]
    return Stamp(readings[0], readings[1], zone, has_clock) if any(readings) else None
