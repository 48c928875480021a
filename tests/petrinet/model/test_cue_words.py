from hypothesis import given
from hypothesis import strategies as st

from segue.petrinet.model.conditions import holds, parse_condition
from segue.petrinet.model.cue_words import CUE_KINDS, KEYS, condition_for, condition_words, kind_of_cue, message_words


def test_each_kind_of_cue_parses_and_is_recognised():
    for name, kind in CUE_KINDS.items():
        assert parse_condition(when := kind.template.format(kind.usual)) and kind_of_cue(when) == (name, kind.usual)
    whens = ["/pedal==1", '/key == "PageDown"', "/midi/note/61 > 0", "/midi/note/128 > 0", "/pedal == 1 or /x"]
    assert list(map(condition_words, whens)) == ["pedal", "Page Down", "note C♯4", *whens[3:]]
    assert [message_words("/key", "a"), message_words("/midi/cc/7", 3), message_words("/x", (0.5, "y"))] == [
        "key A",
        "CC 7 3",
        "/x 0.5 y",
    ]


@given(st.sampled_from(list(KEYS)) | st.integers(-9, 200) | st.booleans() | st.none() | st.text("a\\\"' "), st.text())
def test_a_learned_condition_holds_for_its_message_and_any_text_has_words(value, text):
    assert holds(parse_condition(condition_for("/key", value)), {"/key": value})
    assert condition_words(text) == text or kind_of_cue(text)
