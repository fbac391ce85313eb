"""How alike one word is to each of many, fast enough for a batch in which every item has slips."""

from collections.abc import Iterable


class Vocabulary:
    """Longest common subsequences by the bit-parallel method, with all words in one integer.

    Each word has a bit for each letter, and then a spare one that stops a carry. `difflib` ranks
    words much the same, but takes a call for each.
    """

    def __init__(self, words: Iterable[str]) -> None:
        self._letters: dict[str, int] = {}
        self._words: list[tuple[int, int]] = []  # the bits of each, and its length
        first = 0
        for word in words:
            for place, letter in enumerate(word, first):
                self._letters[letter] = self._letters.get(letter, 0) | 1 << place
            self._words.append((((1 << len(word)) - 1) << first, len(word)))
            first += len(word) + 1
        self._all = sum(bits for bits, _ in self._words)

    def likeness(self, name: str) -> list[float]:
        """To each word: the share of the two's letters that they have in common, in order."""
        unmatched = self._all
        for letter in name:
            found = unmatched & self._letters.get(letter, 0)
            unmatched = ((unmatched + found) | (unmatched - found)) & self._all
        matched, length = self._all ^ unmatched, len(name)
        return [2.0 * (matched & bits).bit_count() / (length + size) for bits, size in self._words]
