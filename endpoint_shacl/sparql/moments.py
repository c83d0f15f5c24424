"""Dates, times and durations: their parts (SPARQL 1.1, section 17.4.5), and the sums that most engines add."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from endpoint_shacl.rdf.terms import Term, datatype_of, literal, text_of
from endpoint_shacl.rdf.vocabulary import XSD
from endpoint_shacl.sparql.numbers import DECIMAL, EXACT, ExpressionError, Number, value_of

_DAY, _CYCLE_YEARS, _CYCLE_DAYS = 86400, 400, 146097
_MOMENT = re.compile(
    r"(?:(?P<year>-?\d{4,})(?:-(?P<month>\d\d)(?!:)(?:-(?P<day>\d\d)(?!:))?)?)?"
    r"T?(?:(?P<hours>\d\d):(?P<minutes>\d\d):(?P<seconds>[\d.]+))?(?P<zone>Z|[+-]\d\d:\d\d)?"
)
_DURATION = re.compile(r"(-?)P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_FIELDS = {
    "dateTime": "year month day hours minutes seconds",
    "date": "year month day",
    "time": "hours minutes seconds",
    "gYearMonth": "year month",
    "gYear": "year",
}


def _ordinal(year: int, month: int, day: int) -> int:
    """The calendar repeats every 400 years, which lets `date` serve for any year."""
    cycles, within = divmod(year - 1, _CYCLE_YEARS)
    return cycles * _CYCLE_DAYS + date(within + 1, month, 1).toordinal() + day - 1


class Moment(NamedTuple):
    """A reading of the local clock and calendar, and the zone as it is written."""

    space: str
    day_number: int
    clock: Decimal
    zone: str

    @property
    def parts(self) -> dict[str, int | Decimal]:
        cycles, within = divmod(self.day_number - 1, _CYCLE_DAYS)
        day = date.fromordinal(within + 1)
        minutes = int(self.clock) // 60
        return {
            "year": day.year + cycles * _CYCLE_YEARS,
            "month": day.month,
            "day": day.day,
            "hours": minutes // 60,
            "minutes": minutes % 60,
            "seconds": EXACT.subtract(self.clock, 60 * minutes),
        }

    @property
    def offset(self) -> int:
        """In seconds. Without a zone, UTC is the implicit one."""
        if len(self.zone) < 2:
            return 0
        return int(self.zone[0] + "1") * (int(self.zone[1:3]) * 3600 + int(self.zone[4:]) * 60)

    def text(self, space: str) -> str:
        parts = self.parts
        day = f"{'-' if parts['year'] < 0 else ''}{abs(parts['year']):04}-{parts['month']:02}-{parts['day']:02}"
        seconds = ("0" if parts["seconds"] < 10 else "") + Number(DECIMAL, Decimal(parts["seconds"])).text
        time = f"{parts['hours']:02}:{parts['minutes']:02}:{seconds}"
        forms = {"dateTime": f"{day}T{time}", "date": day, "time": time, "gYearMonth": day[:-3], "gYear": day[:-6]}
        return forms[space] + self.zone

    def later(self, months: int, seconds: Decimal) -> "Moment":
        parts = self.parts
        year, month = divmod(int(parts["year"]) * 12 + int(parts["month"]) - 1 + months, 12)
        last = _ordinal(year + (month == 11), (month + 1) % 12 + 1, 1) - 1
        day_number = min(_ordinal(year, month + 1, int(parts["day"])), last)
        clock = EXACT.add(self.clock, seconds)
        days = int(clock.to_integral_value("ROUND_FLOOR")) // _DAY
        return self._replace(day_number=day_number + days, clock=EXACT.subtract(clock, days * _DAY))


def moment_of(term: Term) -> Moment:
    value = value_of(term)
    if value is None or value.space not in _FIELDS or not (match := _MOMENT.fullmatch(text_of(term))):
        raise ExpressionError
    day_number = _ordinal(int(match["year"] or 1972), int(match["month"] or 1), int(match["day"] or 1))
    clock = EXACT.add(int(match["hours"] or 0) * 3600 + int(match["minutes"] or 0) * 60, Decimal(match["seconds"] or 0))
    return Moment(value.space, day_number, Decimal(0), match["zone"] or "").later(0, clock)  # 24:00:00 is the next day


def part_of(term: Term, field: str) -> Decimal:
    moment = moment_of(term)
    if field not in _FIELDS[moment.space].split():
        raise ExpressionError
    return Decimal(moment.parts[field])


def _duration_of(term: Term) -> tuple[int, Decimal] | None:
    """Its months and its seconds."""
    value = value_of(term)
    if value is None or value.space != "duration" or not (match := _DURATION.fullmatch(text_of(term))):
        return None
    years, months, days, hours, minutes = (int(part or 0) for part in match.groups()[1:6])
    seconds = EXACT.add(days * _DAY + hours * 3600 + minutes * 60, Decimal(match[7] or 0))
    return (-12 * years - months, seconds.copy_negate()) if match[1] else (12 * years + months, seconds)


def duration_term(months: int, seconds: Decimal, datatype: Term = XSD["dayTimeDuration"]) -> Term:
    if months * seconds < 0:
        raise ExpressionError
    minutes = int(seconds.copy_abs()) // 60
    rest = EXACT.subtract(seconds.copy_abs(), 60 * minutes)
    dated = zip((abs(months) // 12, abs(months) % 12, minutes // 1440), "YMD", strict=True)
    timed = zip((Decimal(minutes // 60 % 24), Decimal(minutes % 60), rest), "HMS", strict=True)
    days, time = ("".join(Number(DECIMAL, Decimal(n)).text + unit for n, unit in part if n) for part in (dated, timed))
    text = f"P{days}T{time}" if time else f"P{days}" if days else "P0M" if "yearMonth" in datatype else "PT0S"
    return literal(f"-{text}" if months < 0 or seconds < 0 else text, datatype)


def calculate(operator: str, left: Term, right: Term) -> Term:
    """A moment or a duration, plus or minus a duration; or the time between two moments."""
    if operator not in "+-":
        raise ExpressionError
    first, second = _duration_of(left), _duration_of(right)
    if first and not second and operator == "+":
        left, first, second = right, None, first
    if second is None:
        one, other = moment_of(left), moment_of(right)
        if operator != "-" or one.space != other.space:
            raise ExpressionError
        whole = (one.day_number - other.day_number) * _DAY - one.offset + other.offset
        return duration_term(0, EXACT.add(whole, EXACT.subtract(one.clock, other.clock)))
    months, seconds = second if operator == "+" else (-second[0], second[1].copy_negate())
    if first:
        datatype = datatype_of(left) if datatype_of(left) == datatype_of(right) else None
        return duration_term(first[0] + months, EXACT.add(first[1], seconds), datatype or XSD["duration"])
    moment = moment_of(left)
    return literal(moment.later(months, seconds).text(moment.space), XSD[moment.space])
