"""This stage joins the smiles to other tables, such as those of forwards or ATM vols."""

from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.quotes.drafts import Draft, Drafted
from service_core.market.sheets.values.cells import Cell
from service_core.market.sheets.values.headings import Role

Node = tuple[float, float | None]

_JOINED = (Role.FORWARD, Role.SPOT, Role.DISCOUNT_FACTOR, Role.ANNUITY, Role.SHIFT, Role.VOL_TYPE)
_MOST_COMPARED = 50


def node_of(draft: Draft) -> Node:
    """Round the expiry to a tenth of a day, since files round their year fractions."""
    return round(draft.expiry * 3650) / 3650, draft.tenor


def has_smiles(table: Drafted) -> bool:
    """A table has smiles if it has quotes away from the money."""
    strikes = (entry.strike for draft in table.drafts for entry in draft.entries)
    return any(k and (k.number.written or table.layout.strike_column) for k in strikes)


def gather_slices(tables: list[Drafted]) -> None:
    """Merge tables that each hold one offset, or only calls or puts, into the first of them."""
    slices = [table for table in tables if _is_slice(table)]
    smiles: dict[object, Draft] = {}
    for table in slices:
        for draft in table.drafts:
            if (first := smiles.setdefault((node_of(draft), draft.label), draft)) is not draft:
                first.entries += draft.entries
        table.drafts.clear()
    if slices:
        slices[0].drafts.extend(smiles.values())


def _is_slice(table: Drafted) -> bool:
    layout = table.layout
    noted = {role for role, column in layout.named.items() if column.place is None}
    needs_side = any(c.role is Role.PRICE and not c.heading.side for c in layout.quotes)
    return Role.OFFSET in noted or (Role.OPTION_TYPE in noted and needs_side)


def join(tables: list[Drafted]) -> None:
    """Fill in each smile's forward and the like from other tables, by expiry and tenor."""
    sources = [
        draft
        for table in tables
        if not (has_smiles(table) or _is_schedule(table))
        for draft in table.drafts
    ]
    targets = [draft for table in tables for draft in table.drafts if draft.entries]
    for role in _JOINED:
        # Each row is indexed by node and label, and also by node alone.
        known: dict[tuple[Node, str | None], list[Draft]] = {}
        for draft in sources:
            for label in (draft.label, None) if role in draft.shared else ():
                known.setdefault((node_of(draft), label), []).append(draft)
        for draft in targets:
            if known and role not in draft.shared:
                expiry, _ = node = node_of(draft)
                keys = ((n, label) for label in (draft.label, None) for n in (node, (expiry, None)))
                if found := next((known[key] for key in keys if key in known), None):
                    draft.shared[role] = _agreed(found[:_MOST_COMPARED], role)


def _agreed(drafts: list[Draft], role: Role) -> tuple[object, Cell]:
    first = drafts[0]
    for other in drafts:
        if other.get(role) != first.get(role):
            raise other.shared[role][1].refusal(
                f"differs from {first.shared[role][1].place}, for the same expiry and tenor."
            )
    return first.shared[role]


def curve_in(tables: list[Drafted]) -> tuple[list[float], list[float]] | None:
    """Return the times and discount factors of the table that has those and no quotes."""
    curves = [
        table
        for table in tables
        if Role.DISCOUNT_FACTOR in table.layout.named
        and not (_is_schedule(table) or table.layout.quotes or Role.TENOR in table.layout.named)
    ]
    if len(curves) > 1:
        raise curves[1].layout.refusal("is a second discount curve's. Send only one.")
    for curve in curves:
        curve.expiries.check_years(is_rate=True)
        known = (draft for draft in curve.drafts if Role.DISCOUNT_FACTOR in draft.shared)
        points = sorted((draft.expiry, draft.get(Role.DISCOUNT_FACTOR)) for draft in known)
        return [time for time, _ in points], [factor for _, factor in points]
    return None


def _is_schedule(table: Drafted) -> bool:
    return Role.ACCRUAL_START in table.layout.named


def periods_in(tables: list[Drafted]) -> list[tuple[float, ...]]:
    """Return each period's start, end, accrual, forward and discount factor."""
    periods = []
    for table in filter(_is_schedule, tables):
        for draft in table.drafts:
            roles = Role.ACCRUAL_START, Role.ACCRUAL, Role.FORWARD, Role.DISCOUNT_FACTOR
            if missing := [role for role in roles if role not in draft.shared]:
                raise table.layout.refusal(f"has no {missing[0]} for the period to {draft.label}.")
            start, *rest = map(draft.get, roles)
            periods.append((start, draft.expiry, *rest))
    return periods


def check_one_market(tables: list[Drafted]) -> None:
    """Refuse sheets that quote the same smiles, since they may be two days or two currencies."""
    for kind in (True, False):
        quoting = [t for t in tables if has_smiles(t) is kind and any(d.entries for d in t.drafts)]
        seen: dict[Node, str] = {}
        for sheet, draft in ((t.layout.table.sheet, d) for t in quoting for d in t.drafts):
            # The sheets of an ORE file are currencies, whatever their nodes.
            node = (0.0, None) if sheet.format == "ore" else node_of(draft)
            if seen.setdefault(node, sheet.name) != sheet.name:
                names = ", ".join(dict.fromkeys(t.layout.table.sheet.name for t in quoting))
                advice = "" if kind else " A matrix of forwards must say so in its title or name."
                message = f"Name the one that holds the quotes: {excerpt(names, 200)}.{advice}"
                raise InvalidInputError.at("sheet", message)
