import pytest
from hypothesis import given
from hypothesis import strategies as st

from segue.app.cli.keyboard import KeyReader

KEYS = {
    "\x1b[6~": ["PageDown"], "\x1b[5~": ["PageUp"], "\x1b[D": ["Left"], "\x1bOC": ["Right"], "\x1b[A": ["Up"],
    "\x1b[B": ["Down"], "\n": ["Enter"], "a": ["a"], "B": ["b"], "7": ["7"], " ": [" "],
    "\x1bOQ": [], "\x1b[1;2Q": [], "\x1b[15~": [], "\x1b[[A": [], "\x1bq": [], "é": [], "\t": [],
}  # fmt: skip


def names_in(reads):
    reader = KeyReader(iter(reads).__next__)
    return [name for _ in reads for name in reader()]


@given(st.lists(st.sampled_from(sorted(KEYS))), st.integers(1, 9))
def test_keys_keep_their_names_however_the_reads_cut_them(keys, size):
    typed = "".join(keys)
    reads = [typed[at : at + size] for at in range(0, len(typed), size)]
    assert names_in(reads) == [name for key in keys for name in KEYS[key]]


@pytest.mark.parametrize("unfinished", ["\x1b", "\x1b["])
def test_escape_does_not_swallow_a_later_key(unfinished):
    assert names_in([unfinished, "", "q"]) == ["q"]
