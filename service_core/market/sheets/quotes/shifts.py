"""This stage fills in the shifts that a file leaves blank, since a blank does not mean 0."""

from collections.abc import Callable

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.given import Given
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.quotes.drafts import Draft, Drafted
from service_core.market.sheets.quotes.smiles import vol_type_of
from service_core.market.sheets.values.headings import Role

# A shift may be written once for the whole file, or for each tenor, expiry or node.
_GROUPS: tuple[Callable[[Draft], object], ...] = (
    lambda draft: None,
    lambda draft: draft.tenor,
    lambda draft: draft.expiry,
    lambda draft: (draft.expiry, draft.tenor),
)


def fill_shifts(tables: list[Drafted], given: Given, log: NoticeLog) -> None:
    """Give each smile with no shift that of its group. Refuse Black vols if that is unclear."""
    has_column = any(Role.SHIFT in table.layout.named for table in tables if table.layout.quotes)
    quoted = [(table, draft) for table in tables for draft in table.drafts if draft.entries]
    if given.quote_shift is not None or not (
        has_column or any(Role.SHIFT in draft.shared for _, draft in quoted)
    ):
        return
    by_type: dict[VolType | None, list[Draft]] = {}
    for table, draft in quoted:
        by_type.setdefault(vol_type_of(table, draft, given), []).append(draft)
    for vol_type, drafts in by_type.items():
        written = [draft for draft in drafts if Role.SHIFT in draft.shared]
        blank = [draft for draft in drafts if Role.SHIFT not in draft.shared]
        # Normal vols need no shift, so a 0 beside some of them says nothing of the others.
        if not blank or not (vol_type is VolType.BLACK or any(d.get(Role.SHIFT) for d in written)):
            continue
        first = f"{excerpt(blank[0].label, 200)}, at {blank[0].entries[0].cell.place},"
        if sources := _sources(written, blank):
            for draft, source in zip(blank, sources, strict=True):
                draft.shared[Role.SHIFT] = source.shared[Role.SHIFT]
            log.assumptions.append(
                f"The smile {first} has no shift, and took {sources[0].get(Role.SHIFT):g} from "
                f"{excerpt(sources[0].label, 200)}. If that is wrong, write a shift for each smile."
            )
        elif written and vol_type is VolType.BLACK:
            message = (
                f"The smile {first} has no shift, and the others' differ. Write it, even if 0."
            )
            raise InvalidInputError.at("shift", message)
        else:
            log.assumptions.append(
                f"The smile {first} has no shift, so it takes the parameter `shift`, or 0. If that "
                "is wrong, write a shift for each smile."
            )


def _sources(written: list[Draft], blank: list[Draft]) -> list[Draft]:
    """Return a smile to copy each blank from, if all the groupings that fit the file agree."""
    readings: dict[tuple[float, ...], list[Draft]] = {}
    for group_of in _GROUPS:
        firsts = {group_of(draft): draft for draft in reversed(written)}
        is_uniform = all(d.get(Role.SHIFT) == firsts[group_of(d)].get(Role.SHIFT) for d in written)
        if is_uniform and all(group_of(draft) in firsts for draft in blank):
            sources = [firsts[group_of(draft)] for draft in blank]
            readings.setdefault(tuple(source.get(Role.SHIFT) for source in sources), sources)
    return next(iter(readings.values())) if len(readings) == 1 else []
