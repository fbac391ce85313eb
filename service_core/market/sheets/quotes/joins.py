"""This stage joins the smiles to other tables, such as those of forwards or ATM vols."""

from collections.abc import Sequence

from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.quotes.drafts import Draft, Drafted
from service_core.market.sheets.values.cells import Cell, Number
from service_core.market.sheets.values.headings import Role

Node = tuple[float, float | None]

_BY_EXPIRY = (Role.SPOT, Role.DISCOUNT_FACTOR, Role.VOL_TYPE)  # No tenor changes these.
_JOINED = (Role.FORWARD, Role.ANNUITY, Role.SHIFT, *_BY_EXPIRY)
_MOST_COMPARED = 50


def node_of(draft: Draft) -> Node:
    return _rounded(draft.expiry), draft.tenor


def _rounded(expiry: float) -> float:
    """Round to a tenth of a day, since files round their year fractions."""
    return round(expiry * 3650) / 3650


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
    targets = [draft for table in tables for draft in table.drafts if draft.entries]
    sources = [table for table in tables if not has_smiles(table)]
    tenors, labels = {d.tenor for d in targets}, {d.label for d in targets if d.tenor is None}
    for role in _JOINED:
        # Each row is indexed by node and label, and by node alone unless it names a smile.
        known: dict[tuple[Node, str | None], list[Draft]] = {}
        for table in sources if any(role not in draft.shared for draft in targets) else ():
            for draft in (draft for draft in table.drafts if role in draft.shared):
                is_named = Role.LABEL in table.layout.named and draft.label in labels
                for tenor in _tenors_served(table, draft, role, tenors):
                    for label in (draft.label,) if is_named else (draft.label, None):
                        known.setdefault(((node_of(draft)[0], tenor), label), []).append(draft)
        for draft in targets:
            if known and role not in draft.shared:
                keys = ((node_of(draft), label) for label in (draft.label, None))
                if found := next((known[key] for key in keys if key in known), None):
                    draft.shared[role] = _agreed(found[:_MOST_COMPARED], role)


def _tenors_served(
    table: Drafted, draft: Draft, role: Role, tenors: set[float | None]
) -> set[float | None]:
    """A row with no tenor serves swaptions only if the expiry alone tells them apart."""
    named = table.layout.named
    if draft.tenor is not None:
        return {draft.tenor}
    if role in _BY_EXPIRY or tenors == {None}:
        return tenors
    if draft.entries or Role.DISCOUNT_FACTOR in named or Role.EXPIRY not in named:
        return {None}
    if len(tenors) > 1 or named[Role.EXPIRY].heading.words in (("tenor",), ("term",)):
        raise table.layout.refusal(
            f"gives the {role} by one time, but each smile has an expiry and a tenor. Give that "
            "table an `expiry` and a `tenor` column."
        )
    return tenors


def add_discounts(tables: list[Drafted], times: Sequence[float], factors: Sequence[float]) -> None:
    """A smile that expires on one of a curve's pillars takes its discount factor."""
    known = dict(zip(map(_rounded, times), factors, strict=True))
    for draft in (draft for table in tables for draft in table.drafts if draft.entries):
        if factor := known.get(_rounded(draft.expiry)):
            cell = Cell(0, 0, "the curve", str(factor))
            draft.shared.setdefault(Role.DISCOUNT_FACTOR, (Number(factor, None), cell))


def _agreed(drafts: list[Draft], role: Role) -> tuple[object, Cell]:
    first = drafts[0]
    for other in drafts:
        if other.get(role) != first.get(role):
            raise other.shared[role][1].refusal(
                f"differs from {first.shared[role][1].place}, for the same expiry and tenor."
            )
    return first.shared[role]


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
