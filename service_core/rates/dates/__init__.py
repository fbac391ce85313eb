"""Calendars, day counts, schedules, and the indices' conventions as data.

A date is a whole number of days since 1970, as in numpy's `datetime64[D]`. Calendars are tables by
that number, so a column of dates is rolled by one look-up.
"""
