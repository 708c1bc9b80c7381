"""Writes quantlib_swaps.csv: schedules and values of swaps under each convention, by QuantLib.

    pip install QuantLib && python tests/reference/quantlib_swaps.py

The curves and the past fixings are invented. tests/tests/conventions.rs builds the same ones.
"""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import QuantLib as ql

# Month ends, leap days, Easter, Christmas, a weekend, and London's jubilee and coronation days.
TODAYS = [
    "2016-02-25",
    "2019-08-28",
    "2020-02-27",
    "2021-12-23",
    "2022-05-31",
    "2023-01-27",
    "2023-05-05",
    "2024-03-19",
    "2024-03-27",
    "2024-06-17",
    "2024-11-27",
    "2025-04-19",
    "2025-12-30",
    "2026-07-01",
]
# The index, the spot lag and the payment delay.
CONVENTIONS = {
    "euribor-3m": (ql.Euribor3M, 2, 0),
    "euribor-6m": (ql.Euribor6M, 2, 0),
    "estr": (ql.Estr, 2, 1),
    "sofr": (ql.Sofr, 2, 2),
    "sonia": (ql.Sonia, 0, 0),
}
STRIKE = 0.03


def curve(today: Any, zeros: list[float]) -> Any:
    years = [0, 1, 3, 10]
    discounts = [math.exp(-zero * year) for zero, year in zip([0.0, *zeros], years, strict=True)]
    dates = [today + 365 * year for year in years]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, ql.Actual365Fixed()))


def swap(convention: str, today: Any, start: Any, end: Any) -> Any:
    make_index, _, delay = CONVENTIONS[convention]
    index = make_index(curve(today, [0.04, 0.03, 0.035]))
    index.clearFixings()
    for day in (today - back for back in range(1, 600)):
        if index.isValidFixingDate(day):
            index.addFixing(day, 0.02 + 0.0001 * (day.dayOfMonth() + day.month()))
    calendar = index.fixingCalendar()

    def schedule(period: Any) -> Any:
        rule = ql.ModifiedFollowing
        backward = ql.DateGeneration.Backward
        return ql.Schedule(start, end, period, calendar, rule, rule, backward, False)

    payer, annual = ql.Swap.Payer, schedule(ql.Period("1Y"))
    if isinstance(index, ql.OvernightIndex):
        count = index.dayCounter()
        made = ql.OvernightIndexedSwap(payer, 1, annual, STRIKE, count, index, 0, delay)
    else:
        count, floating = ql.Thirty360(ql.Thirty360.BondBasis), schedule(index.tenor())
        made = ql.VanillaSwap(payer, 1, annual, STRIKE, count, floating, index, 0, ql.Actual360())
    made.setPricingEngine(ql.DiscountingSwapEngine(curve(today, [0.038, 0.027, 0.031])))
    return made


def days(today: Any, leg: Any) -> str:
    """Each period's end and payment, in days from today."""
    coupons = [ql.as_coupon(flow) for flow in leg]
    return " ".join(f"{c.accrualEndDate() - today}/{c.date() - today}" for c in coupons)


def rows() -> Iterator[list[str]]:
    for convention, (make_index, lag, _) in CONVENTIONS.items():
        calendar = make_index().fixingCalendar()
        for today in map(ql.DateParser.parseISO, TODAYS):
            ql.Settings.instance().evaluationDate = today
            spot = calendar.advance(calendar.adjust(today), lag, ql.Days)
            month_end = ql.Date.endOfMonth(today + 70)
            # From the spot date, from a month's end, with a stub, and begun long ago.
            deals = [(spot, 36), (month_end, 24), (today + 45, 28), (today - 500, 48)]
            for number, (start, months) in enumerate(deals):
                end = start + ql.Period(months, ql.Months)
                if end.dayOfMonth() != start.dayOfMonth():
                    # QuantLib would roll back from the shorter month, and add a stub of a day.
                    start = end - ql.Period(months, ql.Months)
                made = swap(convention, today, start, end)
                is_spot = number == 0 and start == spot
                terms = ["", f"{months}M"] if is_spot else [start.ISO(), end.ISO()]
                legs = [days(today, made.leg(leg)) for leg in (1, 0)]
                yield [convention, today.ISO(), *terms, f"{made.NPV():.13f}", *legs]


def main() -> None:
    with Path(__file__).with_suffix(".csv").open("w", newline="") as file:
        file.write(f"# Computed by QuantLib {ql.__version__}; see the script of this name.\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["convention", "today", "start", "end", "value", "floating", "fixed"])
        writer.writerows(rows())


if __name__ == "__main__":
    main()
