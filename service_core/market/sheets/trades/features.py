"""Every column that might say what kind of trade a row is gets read, whatever its heading.

The features are `option_type`, `direction`, `product`, `exercise`, `settlement` and `currency`.
Where a cell is not understood, or two columns disagree, that trade fails.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from service_core.errors import excerpt
from service_core.market.sheets.given import IGNORE
from service_core.market.sheets.lists import Column, Kind, ListTable
from service_core.market.sheets.lists.columns import slices
from service_core.market.sheets.lists.declared import WIDEST, words_in
from service_core.market.sheets.trades.doubts import Doubts, Objects, filled, is_given
from service_core.market.sheets.trades.headings import (
    CONVENTIONS,
    HARMLESS,
    INDEX,
    MULTIPLIERS,
    UNPRICED_TERMS,
    leg_of,
)
from service_core.market.sheets.trades.words import (
    CURRENCIES,
    LETTERS,
    OPPOSITES,
    meaning_of,
    stronger,
    truth_of,
)
from service_core.numerics.jit import Flags
from service_core.numerics.slices import checkpoint

Said = dict[str, str]
_SIDES = ("option_type", "direction")
_PLAIN = {"swaption", "european", "physical"}
_NOTHING = re.compile(r"[-+]?0*[.,]?0* ?(?:%|bps?)?|no?|false|f|0[dmy]|spot|bullet", re.IGNORECASE)
_WORDY = re.compile(r"[^\W\d]{3}|^[^\W\d]{1,2}$|^[-+]?[01]?(?:[.,]0+)?$")
# In a sentence these surely describe the trade, whereas `cap` or `short` may not.
_UNMISTAKABLE = re.compile(
    r"\b(?:berm(?:udan?)?|american (?:style|exercise)|amorti[sz]\w+|accreting|mid-? ?curve|callable"
    r"|cash[- ]settle\w*|cancell?ed|terminated|unwound|sold|sell)\b",
    re.IGNORECASE,
)
_TYPE = re.compile(r"\b(payer|receiver|straddle)\b")
_NO_AMOUNT = str.maketrans("", "", "0123456789 ,.()m-")
_IN_AMOUNT = re.compile(rf"{CURRENCIES.replace(' ', '|')}|[€£]", re.IGNORECASE)
_OF_LEG = re.compile(r"(?:we )?(pay|rec|rcv|receive)(?: leg| side)?(?: type| index| rate)?")
_PARTIES = {
    "direction": re.compile(r"(?:option )?(?:buyer|seller|holder|writer)(?: name| id| party)?"),
    "option_type": re.compile(r"(?:fixed|float(?:ing)?)(?: rate| leg)? (?:payer|receiver)"),
}
_VAGUE = re.compile(r"(?:trade|deal|contract|security) type|instrument(?: name)?|settle(?:ment)?")


class Features:
    """`values` has each feature that any trade has. A row that should have one, but has none,
    is in `lacking`, with the text of its cell.
    """

    def __init__(self, table: ListTable, doubts: Doubts) -> None:
        self._table, self._doubts = table, doubts
        self.values: dict[str, Objects] = {}
        self.lacking: dict[str, Objects] = {}
        self._hints: list[tuple[Column, list[Said]]] = []
        others = list(self._columns())
        for column, role in sorted(
            others, key=lambda pair: (pair[1] != "option_type", not pair[1])
        ):
            checkpoint()
            self._read(column, role)
        self._currency_of_amounts()
        remarks = [c for c, role in others if not role and c.place != table.places.get("structure")]
        if "option_type" not in self.lacking:
            self._hints += [(column, _types_in(column)) for column in remarks]
        for column, said in (*self._hints, *self._sections()):
            self._merge(column, said, is_hint=True)
        for column, role in others:
            if not role and not HARMLESS.search(words_in(column.heading)):
                self._check_sentences(column)
                self._check_heading(column)

    def of(self, feature: str) -> Objects:
        return self.values.get(feature, np.broadcast_to(np.array(None), len(self._table)))

    def _columns(self) -> Iterator[tuple[Column, str]]:
        """Yield each column that holds no term of the trade, and any feature that it is headed."""
        table = self._table
        is_choice = {column.role: column.kind is Kind.CHOICE for column in table.kind.columns}
        named = {at: r for r, found in table.candidates.items() if is_choice[r] for at in found}
        taken = {at for role, at in table.places.items() if not is_choice[role]} | {
            *table.also_read
        }
        taken -= {table.places.get("structure")}
        for role in [role for role in table.places if is_choice[role]]:
            del table.places[role]
        for place, heading in enumerate(table.header.cells[:WIDEST]):
            is_harmless = place not in named and HARMLESS.search(words_in(heading))
            if place not in taken and not is_harmless and table.given.role_of(heading) != IGNORE:
                yield table.column_at(place), named.get(place, "")

    def _read(self, column: Column, role: str) -> None:
        heading = words_in(column.heading)
        if column.is_blank.all() and role not in _SIDES:
            return
        if not role and UNPRICED_TERMS.search(heading):
            is_set = np.array([not _NOTHING.fullmatch(text[:80]) for text in column.texts])
            self._doubt(column, is_set, "is a term that is not priced")
        elif not role and MULTIPLIERS.fullmatch(heading):
            truths = [truth_of(text) if "1" in text else None for text in column.texts]
            is_same = (
                "notional" in self._table and column.cells == self._table.column("notional").cells
            )
            if not is_same:
                self._doubt(column, np.array([t is None for t in truths]), "may scale the notional")
                self._merge(column, [{"direction": "sell"} if t is False else {} for t in truths])
        elif not self._read_flags(column, role):
            self._read_words(column, role)

    def _read_flags(self, column: Column, role: str) -> bool:
        """Read a column of true and false, or of 1 and -1, whose heading says what is true."""
        truths = [truth_of(text) for text in column.texts[:20]]
        known = sum(truth is not None for truth in truths)
        if (
            len(column.texts) > 20
            or 2 * known <= np.count_nonzero(~column.is_blank[:20]) - 1
            or not known
        ):
            return False
        texts = {text.lower() for text in column.texts}
        is_signs = not texts & {"true", "false", "yes", "no", "y", "n", "t", "f", "0"}
        said = meaning_of(re.sub("(?i)^is(?!s[^eho])", "", column.heading)).said
        said = {f: v for f, v in said.items() if " " not in v and (f, v) != ("product", "swaption")}
        is_asked = bool(self._table.given.role_of(column.heading))
        is_vague = (
            re.search("dir|side|way", column.heading.lower()) and "option_type" not in self.values
        )
        if role == "direction" and (is_asked or (is_signs and not is_vague)):
            said = {role: said.get(role, "buy")}
        elif role == "option_type" and is_asked:
            said = {role: said.get(role, "payer")}
        elif words_in(column.heading) in ("active", "live", "is active", "is live", "include"):
            said = {"status": ""}
        if len(said) != 1:
            is_no = [
                t is False and text.lower() not in ("0", "n", "no", "f")
                for t, text in zip(truths, column.texts, strict=True)
            ]
            self._doubt(column, np.array(is_no) | bool(role), "may turn the trade round")
            return True
        [(feature, value)] = said.items()
        otherwise = OPPOSITES.get(value) or (f"not {value}" if value in (*_PLAIN, "") else "")
        meant = {True: value, False: otherwise, None: ""}
        self._merge(column, [{feature: meant[t]} if meant[t] else {} for t in truths])
        if feature in _SIDES and (False in truths or role):
            self._require(column, feature)
        else:
            self._doubt(column, np.array([t is None for t in truths]), "is neither true nor false")
        return True

    def _read_words(self, column: Column, role: str) -> None:
        heading, counts = words_in(column.heading), np.bincount(column.codes)
        letters = _letters(column, role)
        said: list[Said] = [{}] * len(column.texts)
        is_clear = np.zeros(len(said), bool)
        leg = _OF_LEG.fullmatch(heading)
        is_index = not role and bool(INDEX.search(heading))
        is_structure = column.place == self._table.places.get("structure")
        # Thousands of different texts are remarks or codes, and only short ones can be all words.
        longest = 200 if role or is_structure or len(said) < 1000 else 12
        for code, text in enumerate(column.texts):
            if code % 256 == 0:
                checkpoint()
            if len(text) <= longest and _WORDY.search(text) and not column.is_blank[code]:
                found, is_clear[code] = meaning_of(text, letters)
                if is_index:
                    found = {f: v for f, v in found.items() if f == "currency" or v == "cms"}
                if leg and (rate := re.match("(?i)fixed|float(?:ing)?", text)):
                    found, is_clear[code] = meaning_of(f"{leg[1]} {rate[0]}")
                if is_clear[code] or role or is_index or is_structure:
                    said[code] = found
        rows = Counter[str]()
        for code in np.flatnonzero(np.array(list(map(bool, said)))).tolist():
            rows.update(dict.fromkeys(said[code], int(counts[code])))
        if not rows and (
            not role or _VAGUE.fullmatch(heading) or (role in self.lacking and heading == "type")
        ):
            return
        held = [f for f in _SIDES if rows[f] and 2 * rows[f] >= counts[~column.is_blank].sum()]
        if heading in ("strategy", "package") and "option_type" in self.lacking:
            self._hints.append((column, said))  # Each leg of a straddle may have its own row.
            return
        is_unclear = ~is_clear & ~column.is_blank
        if role in ("exercise", "settlement", "currency", "product"):
            for code in np.flatnonzero(is_unclear).tolist():
                if not (role == "product" and heading.startswith("instrument") and said[code]):
                    said[code] = said[code] | {role: excerpt(str(column.texts[code]), 80)}
        elif role or (held and not is_structure):
            held = held or ([role] if not rows else [])
            said = [{} if bad else found for found, bad in zip(said, is_unclear, strict=True)]
            if not held or any(feature in self.lacking for feature in held):
                self._doubt(column, is_unclear, "is not understood")
        elif not is_structure and any(_PLAIN & {*found.values()} for found in said):
            self._doubt(column, is_unclear, "is not understood")
        self._merge(column, said)
        for feature in held:
            # Remarks that are mostly empty do not make a side a thing that each trade must have.
            if role or 2 * rows[feature] >= len(self._table):
                self._require(column, feature)

    def _require(self, column: Column, feature: str) -> None:
        texts = np.array([excerpt(str(text)) for text in column.texts], object)
        self.lacking.setdefault(feature, texts[column.codes])
        self._report(column, feature)

    def _report(self, column: Column, feature: str) -> None:
        if column.place >= 0 and column.place not in self._table.places.values():
            self._table.also_read.setdefault(column.place, feature)

    def _doubt(self, column: Column, of_texts: Flags, cause: str) -> None:
        self._doubts.add((of_texts & ~column.is_blank)[column.codes], column, cause)

    def _merge(self, column: Column, said: list[Said], is_hint: bool = False) -> None:
        """Add what each of a column's texts says. A hint yields to what a trade already has."""
        for feature in dict.fromkeys(feature for found in said for feature in found):
            checkpoint()
            new = np.array([found.get(feature) for found in said], object)[column.codes]
            if feature == "status":
                self._doubts.add(is_given(new), column, "may not be a live trade of this size")
                continue
            if feature == "option_type":
                for row in np.flatnonzero(self._is_floating_leg(column)).tolist():
                    new[row] = OPPOSITES.get(new[row], new[row])
            self._report(column, feature)
            if (old := self.values.setdefault(feature, new)) is new:
                continue
            has_old = is_given(old)
            differs = has_old & is_given(new) & (old != new) & (not is_hint)
            self.values[feature] = merged = np.where(has_old, old, new)
            for row in np.flatnonzero(differs).tolist():
                if value := stronger(old[row], new[row]):
                    merged[row], differs[row] = value, False
            self._doubts.add(differs, column, f"disagrees with another column's {feature}")

    def _is_floating_leg(self, column: Column) -> Flags:
        """Flag the rows in which this column says who pays the floating leg, not the fixed."""
        table, leg = self._table, leg_of(column.heading)
        is_floating = np.full(len(table), leg not in (None, "fixed", "1"))
        for place in table.candidates.get("strike", ()) if leg and leg.isdigit() else ():
            if (other := leg_of(table.header.cells[place])) and other.isdigit():
                is_floating[filled(table.column_at(place, as_written=True))] = other != leg
        return is_floating

    def _currency_of_amounts(self) -> None:
        """`EUR 10m` says a currency, and so does a heading such as `Notional (EUR)`."""
        if "notional" not in self._table:
            return
        column = self._table.column("notional")

        def said(text: str) -> Said:
            code = found[0].upper() if (found := _IN_AMOUNT.search(text)) else ""
            return {"currency": {"€": "EUR", "£": "GBP"}.get(code, code)} if code else {}

        if any("".join(column.texts[p]).translate(_NO_AMOUNT) for p in slices(len(column.texts))):
            self._merge(column, list(map(said, column.texts)))
        if headed := said(column.units):
            self._hints.append((column, [headed] * len(column.texts)))

    def _sections(self) -> Iterator[tuple[Column, list[Said]]]:
        """A row such as `Sold` or `EUR swaptions` speaks for the trades under it."""
        table = self._table
        for rows in (table.notes, *([title] for title in reversed(table.titles))):
            lines = [[text for text in row.cells if text] for row in rows]
            texts = ["", *(line[0] if len(line) == 1 else "" for line in lines)]
            if any(map(_of_section, texts)):
                under = np.searchsorted([row.number for row in rows], table.row_numbers)
                cells = np.array(texts, object)[under].tolist()
                column = Column(-1, "", "", cells, table.row_numbers)
                yield column, list(map(_of_section, column.texts))

    def _check_heading(self, column: Column) -> None:
        """Speak of a column that names the trade's parties, its legs or their conventions."""
        heading = words_in(column.heading)
        for feature, pattern in _PARTIES.items():
            if pattern.fullmatch(heading) and feature not in self.values:
                self._doubt(column, ~column.is_blank, "names a party, but not which side is yours")
        if heading in ("leg", "leg type"):
            is_floating = np.array([text.lower().startswith("fl") for text in column.texts])
            self._doubt(column, is_floating, "is a floating leg, and not a trade")
        if "client" in heading and self._table.also_read.get(column.place) in _SIDES:
            self._table.log.assumptions.append(
                f"{excerpt(column.heading)!r} was read as your own side, so the values are the "
                "client's. If you are the dealer, change their sign."
            )
        is_fixed = "flo" not in heading and "reset" not in heading
        if CONVENTIONS.search(heading) and is_fixed and not column.is_blank.all():
            self._table.log.assumptions.append(
                f"{excerpt(column.heading)!r} says "
                f"{excerpt(', '.join(filter(None, column.texts[:5])), 80)}, but every trade is "
                "priced on its curve's day count and frequency. Price any that differ separately, "
                "on a curve with their own `conventions`."
            )

    def _check_sentences(self, column: Column) -> None:
        """A remark such as `sold to a client` fails a trade, unless its other cells agree."""
        codes = [
            code
            for part in slices(len(column.texts))
            if _UNMISTAKABLE.search("\n".join(column.texts[part]))
            for code, text in enumerate(column.texts[part], part.start)
            if _UNMISTAKABLE.search(text) and not meaning_of(text).is_clear
        ]
        is_doubtful, is_sale = np.zeros((2, len(column.texts)), bool)
        for code in codes:
            words = {word.lower() for word in _UNMISTAKABLE.findall(column.texts[code])}
            is_doubtful[code], is_sale[code] = True, words <= {"sold", "sell"}
        has_side = is_given(self.of("direction"))
        if "notional" in self._table and is_sale.any():
            amounts = self._table.column("notional")
            has_side |= np.array([bool(re.search("[-(]", t)) for t in amounts.texts])[amounts.codes]
        rows = is_doubtful[column.codes] & ~(is_sale[column.codes] & has_side)
        self._doubts.add(rows, column, "may change the trade")


def _types_in(column: Column) -> list[Said]:
    """With no column of types, a description such as `1Yx5Y receiver vs a bank` gives one."""
    said: list[Said] = []
    for part in slices(len(column.texts)):
        found = ({*_TYPE.findall(text.lower())} for text in column.texts[part])
        said += [{"option_type": " ".join(sorted(kinds))} if kinds else {} for kinds in found]
    return said


def _of_section(text: str) -> Said:
    said, is_clear = meaning_of(text)
    is_plain = (*_PLAIN, "swap") if "swaption" in text.lower() else _PLAIN
    kept = {f: v for f, v in said.items() if v not in is_plain and " " not in v and f != "status"}
    return kept if is_clear else {}


def _letters(column: Column, role: str) -> tuple[tuple[str, str, str], ...]:
    """Say what single letters mean here. S may be semi-annual, and C or P cash or physical."""
    cells = {text.lower() for text in column.texts[:50]} - {""}
    words = {word for text in (*cells, column.heading) for word in words_in(text).split()}
    feature = role
    if role in ("", "product", *_SIDES):
        said = [
            f for text in cells for f in meaning_of(text).said if meaning_of(text).is_clear or role
        ]
        scores = {f: said.count(f) + bool(role) * len(cells & LETTERS[f].keys()) for f in _SIDES}
        feature = max(_SIDES, key=lambda f: (scores[f], f == role))
        if cells in ({"b", "s"}, {"l", "s"}, {"p", "r"}):
            feature = "option_type" if "p" in cells else "direction"
        elif not scores[feature] or (role == "product" and not said):
            return ()
    letters = dict(LETTERS.get(feature, {}))
    if feature == "option_type":  # P is a payer beside R, and a put beside C.
        is_payer, is_put = (
            words & {"r", "rec", "receive", "receiver"},
            words & {"c", "call", "fisn"},
        )
        letters["p"] = "payer" if is_payer else "receiver"
        if bool(is_payer) == bool(is_put):
            del letters["p"]
    return tuple((letter, feature, value) for letter, value in letters.items())
