"""With one strike per line, these choose between vols and prices, and calls and puts."""

from collections.abc import Collection, Iterator

from service_core.market.sheets.tables.columns import Column
from service_core.market.sheets.tables.finding import Table
from service_core.market.sheets.values.cells import match_number
from service_core.market.sheets.values.headings import Role


def with_sides(table: Table, columns: list[Column], strikes: Column | None) -> Iterator[Column]:
    """Mark each column as call or put, from a heading or from its side of the `strikes` column."""
    side, strike = None, strikes and strikes.place
    is_mirrored = len({column.heading for column in columns}) < len(columns)
    for column in columns:
        heading = column.heading
        if heading.words in (("call",), ("put",)):
            side = heading.side
            if not any(map(match_number, table.sample(column.place))):
                continue
        by_place = "call" if (column.place or 0) < (strike or 0) else "put"
        said = heading.side or side or (by_place if is_mirrored and strike else None)
        yield column._replace(heading=heading._replace(side=said))


def vols_or_prices(
    table: Table, columns: list[Column], known: Collection[Role], is_titled_vols: bool
) -> list[Column]:
    """Vols are preferred, unless the prices are needed to imply the forward."""
    prices = [c for c in columns if c.role is Role.PRICE]
    vols = [c for c in columns if c.role is not Role.PRICE]
    if not prices:
        return [c for c in vols if len(c.heading.words) > 1 or not _is_volume(table, c)] or vols
    sides = {column.heading.side for column in prices}
    if vols := [column for column in vols if not _is_volume(table, column)]:
        is_chain = Role.OPTION_TYPE in known or len(sides) > 1
        return prices if is_chain and Role.FORWARD not in known else vols
    if Role.OPTION_TYPE in known or any(sides):
        return prices
    if is_titled_vols or any("%" in text for text in table.sample(prices[0].place)):
        return [column.as_role(Role.VOL) for column in prices]
    raise prices[0].top.refusal(
        "could be vols, or prices of calls or of puts. Head it so, as in `mid vol` or "
        "`call bid`, or add an `option type` column."
    )


def _is_volume(table: Table, column: Column) -> bool:
    """`Vol` is also short for volume, which is a whole number."""
    is_whole = all(text.replace(",", "").isdigit() for text in table.sample(column.place))
    return is_whole and column.top.text.lower().endswith(("vol", "vol."))


def best_of(columns: list[Column], vol_type: str | None) -> list[Column]:
    """Keep the best-named column for each side's bid, ask and so on, preferring `vol_type`."""
    if any(column.heading.vol_type == vol_type for column in columns):
        columns = [c for c in columns if c.heading.vol_type in (vol_type, None)]
    ranked = sorted(columns, key=lambda c: (c.role is Role.VOL_SPREAD, c.heading.rank))
    kept: dict[object, Column] = {}
    for column in ranked:
        first = kept.setdefault((column.heading.side, column.heading.part), column)
        if len({first.heading.vol_type, column.heading.vol_type} - {None}) > 1:
            raise column.top.refusal(f"stands beside {first.top.place}. Give `vol_type`.")
        if first is not column and first.heading == column.heading:
            raise column.top.refusal(f"repeats {first.top.place}.")
    return [c for c in columns if c in kept.values() and c.role is ranked[0].role]
